lccrfs_library(lccr_simulator
  client.cpp daemon.cpp flood.cpp history.cpp journal.cpp model.cpp planted_bug.cpp rack.cpp reshaping.cpp run.cpp shape.cpp story.cpp
  status_check.cpp sweep.cpp trial.cpp trial_repair.cpp workload.cpp)
target_link_libraries(lccr_simulator PUBLIC lccr_sim lccr_backend lccr_crypto lccr_fs)

# The functions that planted_bug.cpp stands in front of.
set(OPEN_SYMBOL _ZN4lccr7backend5Store4openERNS0_11EnvironmentERKNS0_12StoreOptionsE)
set(CRC32C_SYMBOL _ZN4lccr6crc32cESt4spanIKSt4byteLm18446744073709551615EEj)
set(CHOOSE_SYMBOL _ZN4lccr7backend6chooseESt4spanIKNS0_11CatalogCopyELm18446744073709551615EE)
set(ASSESS_SYMBOL _ZN4lccr7backend6assessERKNS0_7ContextERKNS0_7ObjectsE)
set(LIST_SYMBOL _ZNK4lccr2fs4View4listENS0_7InodeIdENS0_6CookieEm)
set(EXTENTS_SYMBOL _ZNK4lccr2fs4View7extentsENS0_7InodeIdEmmm)
foreach(symbol LIST_SYMBOL EXTENTS_SYMBOL OPEN_SYMBOL CRC32C_SYMBOL CHOOSE_SYMBOL ASSESS_SYMBOL)
  target_compile_definitions(lccr_simulator PRIVATE ${symbol}="${${symbol}}")
  target_link_options(lccr_simulator INTERFACE LINKER:--wrap=${${symbol}})
endforeach()

add_executable(simulate main.cpp)
lccrfs_strict(simulate)
target_link_libraries(simulate PRIVATE lccr_simulator)

lccrfs_test(simulator_test SOURCES full_catalog_test.cpp simulator_test.cpp LIBRARIES lccr_simulator)
