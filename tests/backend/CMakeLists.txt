add_subdirectory(crypto)
add_subdirectory(disk)

lccrfs_test(backend_test THREADED
  SOURCES store_fixture.cpp absence_test.cpp claim_test.cpp format_test.cpp objects_test.cpp opening_test.cpp
          replace_test.cpp reshape_test.cpp scrub_test.cpp outage_test.cpp second_opener_test.cpp
          traffic_test.cpp
          harmless_commands_test.cpp space_test.cpp true_status_test.cpp
  LIBRARIES lccr_backend lccr_sim)
