find_package(fmt REQUIRED)
find_package(tl-expected REQUIRED)

lccrfs_library(lccr_codec
  choice.cpp code.cpp kernel.cpp plan.cpp planner.cpp recipe.cpp result.cpp spec.cpp tolerance.cpp
  algebra/cauchy.cpp algebra/matrix.cpp algebra/solver.cpp algebra/sum.cpp
  analysis/assessment.cpp analysis/odds.cpp analysis/paper.cpp analysis/shortlist.cpp
  families/clay.cpp families/family.cpp families/lccr.cpp families/lccr_split.cpp families/mbr.cpp
  families/mbr_local.cpp families/msr.cpp families/msr_local.cpp families/transfer.cpp
  planning/compile.cpp planning/decodable.cpp planning/helpers.cpp planning/plan_cache.cpp)
target_link_libraries(lccr_codec PUBLIC fmt::fmt tl::expected Threads::Threads)
