# Tests that run the real program on real mounts. support/mount_test.h shows how to write one.
find_package(nlohmann_json REQUIRED)

add_library(lccr_mount_support STATIC
  support/files.cpp support/json.cpp support/load.cpp support/loop_disk.cpp support/mount_test.cpp
  support/process.cpp support/rot.cpp support/scratch.cpp support/wait.cpp)
target_compile_options(lccr_mount_support PRIVATE -O0 -Wall -Wextra -Wno-missing-field-initializers)
set_source_files_properties(support/files.cpp PROPERTIES COMPILE_OPTIONS -O2)  # it makes all the test data
target_compile_definitions(lccr_mount_support PRIVATE LCCRFS_PROGRAM="$<TARGET_FILE:lccrfs>")
target_link_libraries(lccr_mount_support PUBLIC lccr_tools GTest::gmock PRIVATE nlohmann_json::nlohmann_json)

lccrfs_test(mount_test THREADED
  SOURCES
    bad_input_test.cpp
    daemon_test.cpp
    degraded_test.cpp
    families_test.cpp
    filled_disks_test.cpp
    harmless_commands_test.cpp
    load_test.cpp
    plan_test.cpp
    real_disks_test.cpp
    replace_test.cpp
    reshape_test.cpp
    scrub_test.cpp
  LIBRARIES lccr_mount_support)
add_dependencies(mount_test lccrfs)

lccrfs_test(mount_status_test SOURCES true_status_test.cpp LIBRARIES lccr_mount_support)
add_dependencies(mount_status_test lccrfs)

lccrfs_test(mount_safekeeping_test SOURCES encryption_test.cpp rescue_test.cpp LIBRARIES lccr_mount_support)
add_dependencies(mount_safekeeping_test lccrfs)

# A container holds on to a copy of the loop disks of other tests for a moment, and so keeps their caches warm.
lccrfs_test(mount_recovery_test SERIAL THREADED SOURCES recovery_test.cpp LIBRARIES lccr_mount_support)
add_dependencies(mount_recovery_test lccrfs)
