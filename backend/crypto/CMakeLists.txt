lccrfs_library(lccr_crypto
  encrypted_object.cpp encrypted_store.cpp encrypted_writer.cpp frame.cpp frame_map.cpp pool_key.cpp primitives.cpp)
target_link_libraries(lccr_crypto PUBLIC lccr_base PRIVATE OpenSSL::Crypto)
