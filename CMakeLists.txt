cmake_minimum_required(VERSION 3.25)

find_program(CCACHE ccache)
if(CCACHE AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER
      env CCACHE_BASEDIR=${CMAKE_CURRENT_SOURCE_DIR} CCACHE_NOHASHDIR=1 ${CCACHE})
endif()

project(lccrfs VERSION 0.2.0 LANGUAGES CXX)

option(LCCRFS_TESTS "Build the tests" ON)
option(LCCRFS_WERROR "Make the compiler's warnings errors" ON)
option(LCCRFS_BATCHES "Compile each folder as one unit: a faster first build, and slower edits" OFF)
set(LCCRFS_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined or thread")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -g1")

if(LCCRFS_SANITIZE)
  add_compile_options(-O1 -fsanitize=${LCCRFS_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  # The check of virtual tables opens a pipe, and calls a sound object invalid in a daemon that has no
  # descriptor left.
  add_compile_options(-fno-sanitize=vptr)
  add_link_options(-fsanitize=${LCCRFS_SANITIZE})
endif()

find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
include(GNUInstallDirs)
include(cmake/Targets.cmake)

add_subdirectory(codec)
add_subdirectory(backend)
add_subdirectory(fs)
add_subdirectory(mount-tools)
add_subdirectory(share)
add_subdirectory(systemd)

if(LCCRFS_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

if(LCCRFS_BATCHES)
  include(cmake/Batches.cmake)
  lccrfs_batch_directory(${PROJECT_SOURCE_DIR})
endif()
