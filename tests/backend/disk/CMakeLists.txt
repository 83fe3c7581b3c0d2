lccrfs_test(disk_test THREADED
  SOURCES blocking_disk.cpp directory_disk_test.cpp disk_test.cpp ring_test.cpp workbench.cpp
  LIBRARIES lccr_disk lccr_sim lccr_mount_support)
