#include "codec/recipe.h"

#include <algorithm>
#include <numeric>

#include "codec/algebra/cauchy.h"
#include "codec/families/family.h"

namespace lccr::codec {
namespace {

Status check_groups(const Recipe& recipe) {
  const std::string name = to_string(recipe.spec);
  switch (construction_of(recipe.spec.family).layout) {
    case Layout::kRing:
      if (recipe.groups >= 3) return {};
      return fail(EINVAL, "{} needs at least 3 groups, not {}", name, recipe.groups);
    case Layout::kGlobal:
      if (recipe.groups >= 2) return {};
      return fail(EINVAL, "{} needs at least one group of data and a last group of global parities", name);
    case Layout::kSingle:
      if (recipe.groups == 1) return {};
      return fail(EINVAL, "{} needs exactly one group, not {}", name, recipe.groups);
  }
  return {};
}

unsigned chunks_of(const Recipe& recipe) {
  const std::vector<unsigned> sizes = group_sizes(recipe);
  return std::reduce(sizes.begin(), sizes.end());
}

}  // namespace

ParentShape parent_shape(const Recipe& recipe) {
  const Spec& spec = recipe.spec;
  return {spec.data, spec.local, spec.distributed * construction_of(spec.family).further_per_mixed,
          recipe.points};
}

std::vector<unsigned> group_sizes(const Recipe& recipe) {
  const Spec& spec = recipe.spec;
  const Layout layout = construction_of(spec.family).layout;
  std::vector<unsigned> sizes(recipe.groups,
                              spec.data + spec.local + (layout == Layout::kRing ? spec.distributed : 0));
  if (layout == Layout::kGlobal) sizes.back() = spec.distributed;
  return sizes;
}

Status check_shape(const Recipe& recipe) {
  LCCR_TRY(check_spec(recipe.spec));
  LCCR_TRY(check_groups(recipe));
  if (recipe.groups > kMaxChunks || chunks_of(recipe) > kMaxChunks) {
    return fail(EINVAL, "{} on {} groups has too many disks: a code spans at most {}", to_string(recipe.spec),
                recipe.groups, kMaxChunks);
  }
  return {};
}

Status check_recipe(const Recipe& recipe) {
  LCCR_TRY(check_shape(recipe));
  const Regenerating& parent = *construction_of(recipe.spec.family).parent;
  const ParentShape shape = parent_shape(recipe);
  if (const unsigned points = parent.points_needed(shape); points > Cauchy::kPoints) {
    return fail(EINVAL,
                "{} is too wide to mount: a group needs {} distinct coefficients, and the limit is {}",
                to_string(recipe.spec), points, Cauchy::kPoints);
  }
  if (parent.cells_per_chunk(shape) <= kMaxCellsPerChunk) return {};

  ParentShape narrower = shape;
  while (narrower.data > 0 && parent.cells_per_chunk(narrower) > kMaxCellsPerChunk) --narrower.data;
  return fail(EINVAL, "{} is too wide to mount: it cuts a chunk into more than {} cells ({})",
              to_string(recipe.spec), kMaxCellsPerChunk,
              narrower.data > 0 ? fmt::format("with P = {}, R can be 1 to {}", shape.local, narrower.data)
                                : fmt::format("no R is small enough with P = {}", shape.local));
}

}  // namespace lccr::codec
