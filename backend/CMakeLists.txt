find_package(OpenSSL REQUIRED)
find_package(spdlog REQUIRED)
pkg_check_modules(ISAL REQUIRED IMPORTED_TARGET libisal)

lccrfs_library(lccr_base base/ids.cpp base/wire.cpp base/checksum.cpp base/log.cpp base/clock.cpp)
target_link_libraries(lccr_base PUBLIC lccr_codec PRIVATE OpenSSL::Crypto PkgConfig::ISAL spdlog::spdlog)

add_subdirectory(disk)
