lccrfs_test(disk_test THREADED FILTER "-Ceph/*"
  SOURCES blocking_disk.cpp directory_disk_test.cpp disk_test.cpp rados_disk_test.cpp rados_location_test.cpp
          ring_test.cpp stale_mount_test.cpp workbench.cpp
  LIBRARIES lccr_disk lccr_sim lccr_sites_support)
add_dependencies(disk_test stale_fs)
target_compile_definitions(disk_test PRIVATE STALE_FS="$<TARGET_FILE:stale_fs>")

# These share one cluster, and so one process. ThreadSanitizer cannot see the locks inside librados.
if(LCCRFS_CEPH AND NOT LCCRFS_SANITIZE STREQUAL "thread")
  add_test(NAME Ceph.Disks COMMAND disk_test --gtest_filter=Ceph/*)
  set_tests_properties(Ceph.Disks PROPERTIES TIMEOUT 600 LABELS disk_test)
endif()
