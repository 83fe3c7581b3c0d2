lccrfs_test(fuzz_test
  SOURCES backend_test.cpp codec_test.cpp fs_test.cpp fuzzer.cpp tools_test.cpp
  LIBRARIES lccr_mount_support lccr_fuse lccr_fs lccr_backend lccr_sim)
