find_package(fmt REQUIRED)
find_package(tl-expected REQUIRED)

lccrfs_library(lccr_codec result.cpp)
target_link_libraries(lccr_codec PUBLIC fmt::fmt tl::expected Threads::Threads)
