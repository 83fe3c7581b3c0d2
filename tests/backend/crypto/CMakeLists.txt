lccrfs_test(crypto_test THREADED
  SOURCES encrypted_store_test.cpp pool_key_test.cpp
  LIBRARIES lccr_crypto lccr_backend lccr_fs_support)
