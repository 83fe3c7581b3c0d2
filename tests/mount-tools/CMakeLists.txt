lccrfs_test(tools_test THREADED
  SOURCES
    control_test.cpp
    job_test.cpp
    members_test.cpp
    mount_options_test.cpp
    pool_file_test.cpp
    reports_test.cpp
    system_test.cpp
  LIBRARIES lccr_mount_support)
