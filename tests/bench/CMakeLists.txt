# Benchmarks are built with the tests, and run only by hand or by scripts/bench.
find_package(benchmark REQUIRED)
pkg_check_modules(CODEC_RIVAL REQUIRED IMPORTED_TARGET libisal)

add_executable(codec_benchmark codec_benchmark.cpp)
target_compile_options(codec_benchmark PRIVATE -Wall -Wextra -Wno-missing-field-initializers)
target_link_libraries(codec_benchmark PRIVATE lccr_codec PkgConfig::CODEC_RIVAL benchmark::benchmark)

pkg_check_modules(NULL_FUSE REQUIRED IMPORTED_TARGET fuse3)
add_executable(null_fuse null_fuse.cpp)
target_include_directories(null_fuse PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(null_fuse PRIVATE -Wall -Wextra -Wno-missing-field-initializers)
target_link_libraries(null_fuse PRIVATE PkgConfig::NULL_FUSE)
