find_package(GTest REQUIRED)
include(GoogleTest)

add_subdirectory(sim)
add_subdirectory(codec)
add_subdirectory(backend)
add_subdirectory(fs)
add_subdirectory(mount-tools EXCLUDE_FROM_ALL)
add_subdirectory(mount EXCLUDE_FROM_ALL)
