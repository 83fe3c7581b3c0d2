pkg_check_modules(CODEC_ORACLE REQUIRED IMPORTED_TARGET libisal)

lccrfs_test(codec_test
  SOURCES
    assessment_test.cpp choice_test.cpp code_test.cpp kernel_test.cpp planner_test.cpp property_test.cpp spec_test.cpp
    stripe.cpp tolerance_test.cpp
  LIBRARIES lccr_codec PkgConfig::CODEC_ORACLE)
