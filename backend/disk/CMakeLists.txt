pkg_check_modules(URING REQUIRED IMPORTED_TARGET liburing)

lccrfs_library(lccr_disk
  system_environment.cpp
  unusable_disk.cpp
  directory/attachment.cpp
  directory/backing.cpp
  directory/descriptor.cpp
  directory/directory.cpp
  directory/directory_disk.cpp
  directory/directory_lock.cpp
  directory/engine.cpp
  directory/file_cache.cpp
  directory/label_watch.cpp
  directory/read_file.cpp
  directory/reserve.cpp
  directory/ring.cpp
  directory/uring.cpp
  directory/workers.cpp
  directory/write_file.cpp
  rados/location.cpp)
target_link_libraries(lccr_disk PUBLIC lccr_base PRIVATE OpenSSL::Crypto PkgConfig::URING Threads::Threads)

# Only the header is needed here: the library is loaded when a disk in Ceph is first used.
find_path(RADOS_INCLUDE_DIR rados/librados.h)
if(RADOS_INCLUDE_DIR)
  set(has_rados ON)
endif()
option(LCCRFS_CEPH "Support disks in Ceph; on if rados/librados.h is found" ${has_rados})

if(NOT LCCRFS_CEPH)
  target_sources(lccr_disk PRIVATE rados/without_ceph.cpp)
elseif(NOT RADOS_INCLUDE_DIR)
  message(FATAL_ERROR "LCCRFS_CEPH needs rados/librados.h: install librados-dev")
else()
  find_package(nlohmann_json REQUIRED)
  target_sources(lccr_disk PRIVATE
    rados/attachment.cpp
    rados/client.cpp
    rados/cluster.cpp
    rados/exit.cpp
    rados/file.cpp
    rados/file_table.cpp
    rados/gauge.cpp
    rados/holder.cpp
    rados/library.cpp
    rados/namespace.cpp
    rados/rados_disk.cpp
    rados/site.cpp
    rados/writer_lock.cpp)
  target_include_directories(lccr_disk SYSTEM PRIVATE ${RADOS_INCLUDE_DIR})
  target_link_libraries(lccr_disk PRIVATE nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
endif()
