# Simulated disks and time, for any test.
lccrfs_library(lccr_sim sim_clock.cpp sim_file.cpp sim_device.cpp sim_disk.cpp sim_environment.cpp)
target_link_libraries(lccr_sim PUBLIC lccr_base)
add_subdirectory(simulator)
