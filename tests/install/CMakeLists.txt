# Tests of the installed tree. A new mount namespace holds on to a copy of every mount, so these must not run
# beside the others.
lccrfs_test(install_test SERIAL
  SOURCES helpers_test.cpp journal_test.cpp mailbox.cpp namespaced.cpp units_test.cpp users_test.cpp
  LIBRARIES lccr_mount_support)
add_dependencies(install_test lccrfs)
target_compile_definitions(install_test PRIVATE
  LCCRFS_CMAKE="${CMAKE_COMMAND}" LCCRFS_BUILD_DIRECTORY="${PROJECT_BINARY_DIR}")
