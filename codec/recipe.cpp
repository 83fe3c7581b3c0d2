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

bool is_mountable(const Regenerating& parent, const ParentShape& shape) {
  return parent.cells_per_chunk(shape) <= kMaxCellsPerChunk && parent.points_needed(shape) <= Cauchy::kPoints;
}

/// Which number to lower, and how far.
std::string mountable_range(const Regenerating& parent, ParentShape shape) {
  while (shape.data > 1 && !is_mountable(parent, shape)) --shape.data;
  if (is_mountable(parent, shape))
    return fmt::format("with P = {}, R can be 1 to {}", shape.local, shape.data);
  while (shape.local > 1 && !is_mountable(parent, shape)) --shape.local;
  return fmt::format("P can be at most {}", shape.local);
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
  if (is_mountable(parent, shape)) return {};
  const std::string excess = parent.cells_per_chunk(shape) > kMaxCellsPerChunk
                                 ? fmt::format("cuts a chunk into more than {} cells", kMaxCellsPerChunk)
                                 : fmt::format("needs more than the {} points of the field", Cauchy::kPoints);
  return fail(EINVAL, "{} is too wide to mount: it {} ({})", to_string(recipe.spec), excess,
              mountable_range(parent, shape));
}

}  // namespace lccr::codec
