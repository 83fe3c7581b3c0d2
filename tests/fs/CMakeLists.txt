add_library(lccr_fs_support STATIC support/memory_store.cpp support/volume_test.cpp)
target_compile_options(lccr_fs_support PRIVATE -O1 -Wall -Wextra -Wno-missing-field-initializers)
target_link_libraries(lccr_fs_support PUBLIC lccr_fs lccr_sim GTest::gmock)

lccrfs_test(fs_test
  SOURCES check_test.cpp damage_test.cpp effort_test.cpp journal_test.cpp record_test.cpp space_test.cpp
          volume_test.cpp
  LIBRARIES lccr_fs_support rocksdb)
lccrfs_test(fs_repair_test SOURCES repair_test.cpp twins_test.cpp LIBRARIES lccr_fs_support)
lccrfs_test(fs_encrypted_test SOURCES encrypted_volume_test.cpp lost_stripe_test.cpp overfull_test.cpp
  LIBRARIES lccr_fs_support lccr_backend lccr_crypto)
lccrfs_test(fs_threads_test THREADED SOURCES steward_test.cpp LIBRARIES lccr_fs_support)

lccrfs_test(fs_mount_test
  SOURCES mount/calls.cpp mount/differential_test.cpp mount/full_pool_test.cpp
          mount/mapped_pages_test.cpp mount/options_test.cpp mount/programs_test.cpp
  LIBRARIES lccr_mount_support)
add_dependencies(fs_mount_test lccrfs)
lccrfs_test(fs_mount_loss_test SOURCES mount/lost_block_test.cpp LIBRARIES lccr_mount_support)
add_dependencies(fs_mount_loss_test lccrfs)
