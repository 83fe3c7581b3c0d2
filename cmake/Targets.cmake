# The compiler is the type checker: every warning in the product's source is an error.
function(lccrfs_strict target)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wconversion -Wsign-conversion -Wshadow -Wold-style-cast
    -Wnon-virtual-dtor -Woverloaded-virtual -Wimplicit-fallthrough -Wformat=2 $<$<BOOL:${LCCRFS_WERROR}>:-Werror>
    -Wno-missing-field-initializers  # designated initialisers leave fields at their defaults
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)  # g++ 12 raises it falsely inside std::string
  # g++ 14 raises this one falsely where it cleans up a nested aggregate after an exception.
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
    target_compile_options(${target} PRIVATE -Wno-maybe-uninitialized)
  endif()
endfunction()

# lccrfs_library(NAME SOURCE...): a layer of the product.
function(lccrfs_library name)
  add_library(${name} STATIC ${ARGN})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  lccrfs_strict(${name})
endfunction()

# lccrfs_test(NAME [SERIAL] [THREADED] [FILTER pattern] SOURCES ... LIBRARIES ...): a GoogleTest program, which
# ctest runs case by case. SERIAL cases run with no other beside them. THREADED ones also run under ThreadSanitizer.
function(lccrfs_test name)
  cmake_parse_arguments(ARG "SERIAL;THREADED" "FILTER" "SOURCES;LIBRARIES" ${ARGN})
  if(LCCRFS_SANITIZE STREQUAL "thread" AND NOT ARG_THREADED)
    add_executable(${name} EXCLUDE_FROM_ALL ${ARG_SOURCES})
  else()
    add_executable(${name} ${ARG_SOURCES})
    set(timeout 300)
    if(LCCRFS_SANITIZE)
      set(timeout 900)
    endif()
    if(NOT ARG_FILTER)
      set(ARG_FILTER "*")
    endif()
    gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 TEST_FILTER ${ARG_FILTER}
      PROPERTIES TIMEOUT ${timeout} LABELS ${name} RUN_SERIAL ${ARG_SERIAL})
  endif()
  target_compile_options(${name} PRIVATE -O0 -Wall -Wextra -Wno-missing-field-initializers)
  target_link_libraries(${name} PRIVATE ${ARG_LIBRARIES} GTest::gmock GTest::gtest_main)
endfunction()
