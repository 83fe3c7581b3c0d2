pkg_check_modules(URING REQUIRED IMPORTED_TARGET liburing)

lccrfs_library(lccr_disk
  system_environment.cpp
  directory/attachment.cpp
  directory/descriptor.cpp
  directory/directory.cpp
  directory/directory_disk.cpp
  directory/engine.cpp
  directory/file_cache.cpp
  directory/label_watch.cpp
  directory/read_file.cpp
  directory/ring.cpp
  directory/uring.cpp
  directory/workers.cpp
  directory/write_file.cpp
  rados/location.cpp)
target_link_libraries(lccr_disk PUBLIC lccr_base PRIVATE OpenSSL::Crypto PkgConfig::URING Threads::Threads)
