lccrfs_test(stress_test SERIAL SOURCES history.cpp stress_test.cpp worker.cpp LIBRARIES lccr_mount_support)
add_dependencies(stress_test lccrfs)
