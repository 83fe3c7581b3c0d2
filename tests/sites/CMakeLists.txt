# Disks on other machines, played by Ceph clusters on loopback and by SSHFS over a pipe.
add_library(lccr_sites_support STATIC support/ceph_cluster.cpp support/sshfs.cpp)
target_compile_options(lccr_sites_support PRIVATE -O0 -Wall -Wextra -Wno-missing-field-initializers)
target_compile_definitions(lccr_sites_support PRIVATE CEPH_CLUSTER_SCRIPT="${PROJECT_SOURCE_DIR}/scripts/ceph-cluster")
target_link_libraries(lccr_sites_support PUBLIC lccr_mount_support)

pkg_check_modules(STALE_FS REQUIRED IMPORTED_TARGET fuse3)
add_executable(stale_fs support/stale_fs.cpp)
target_include_directories(stale_fs PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(stale_fs PRIVATE -O0 -Wall -Wextra -Wno-missing-field-initializers)
target_link_libraries(stale_fs PRIVATE PkgConfig::STALE_FS)

set(sources network_mount_test.cpp)
if(LCCRFS_CEPH)
  list(APPEND sources ceph_test.cpp gauge_test.cpp)
endif()
lccrfs_test(sites_test SOURCES ${sources} LIBRARIES lccr_sites_support)
add_dependencies(sites_test lccrfs)

# What -DLCCRFS_CEPH=OFF puts in the place of the rest.
lccrfs_test(without_ceph_test
  SOURCES without_ceph_test.cpp ${PROJECT_SOURCE_DIR}/backend/disk/rados/without_ceph.cpp
  LIBRARIES lccr_base)
