# Benchmarks are built with the tests, and run only by hand or by scripts/bench.
find_package(benchmark REQUIRED)
pkg_check_modules(CODEC_RIVAL REQUIRED IMPORTED_TARGET libisal)

add_executable(codec_benchmark codec_benchmark.cpp)
target_compile_options(codec_benchmark PRIVATE -Wall -Wextra -Wno-missing-field-initializers)
target_link_libraries(codec_benchmark PRIVATE lccr_codec PkgConfig::CODEC_RIVAL benchmark::benchmark)
