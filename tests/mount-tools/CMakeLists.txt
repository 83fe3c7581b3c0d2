lccrfs_test(tools_test THREADED
  SOURCES
    commands/help_test.cpp
    commands/import_test.cpp
    control_test.cpp
    job_test.cpp
    members_test.cpp
    mount_options_test.cpp
    pool_file_test.cpp
    reports_test.cpp
    sharing_test.cpp
    system_test.cpp
    watch/events_test.cpp
    watch/hook_test.cpp
    watch/metrics_test.cpp
  LIBRARIES lccr_mount_support)
add_dependencies(tools_test lccrfs)
target_compile_definitions(tools_test PRIVATE LCCRFS_SOURCE_DIRECTORY="${PROJECT_SOURCE_DIR}")
