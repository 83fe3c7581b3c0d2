#include "codec/choice.h"

#include <fmt/format.h>

#include <algorithm>
#include <tuple>

#include "codec/code.h"
#include "codec/planning/decodable.h"
#include "codec/tolerance.h"

namespace lccr::codec {
namespace {

constexpr unsigned kShuffles = 16;

using Sizes = std::span<const unsigned>;

Recipe recipe_on(const Spec& spec, Sizes sizes) { return {spec, static_cast<unsigned>(sizes.size())}; }

struct Proven {
  Recipe recipe;
  Tolerance tolerance;

  [[nodiscard]] auto strength() const { return std::tuple(tolerance.groups, tolerance.disks); }
};

const Regenerating& parent_of(const Spec& spec) { return *construction_of(spec.family).parent; }

Proven prove(const Recipe& recipe, const Regenerating& parent) {
  const Code code(recipe, parent);
  return {recipe, tolerance(code, ChunkSet::full(code.chunks()))};
}

/// The strongest of those with the most data disks.
std::optional<Spec> cheapest(const std::vector<Spec>& specs, Sizes sizes) {
  if (specs.empty()) return std::nullopt;
  const unsigned most = std::ranges::max(specs, {}, &Spec::data).data;
  std::vector<Proven> rivals;
  for (const Spec& spec : specs) {
    if (spec.data == most) rivals.push_back(prove(recipe_on(spec, sizes), parent_of(spec)));
  }
  return std::ranges::max(rivals, {}, &Proven::strength).recipe.spec;
}

/// Such as "3 groups of 6 disks" or "groups of 4, 4, 2 disks".
std::string describe(Sizes sizes) {
  if (sizes.empty()) return "no groups";
  if (std::ranges::min(sizes) != std::ranges::max(sizes))
    return fmt::format("groups of {} disks", fmt::join(sizes, ", "));
  return fmt::format("{} group{} of {} disk{}", sizes.size(), sizes.size() == 1 ? "" : "s", sizes[0],
                     sizes[0] == 1 ? "" : "s");
}

/// What would fit, with the family that was asked for first.
std::string advice(Sizes sizes, std::optional<Family> family) {
  constexpr std::size_t kShown = 6;
  std::vector<Spec> specs = fitting_specs(sizes);
  if (specs.empty()) {
    return fmt::format(
        "No code fits {} exactly: give one group of 2 or more disks, or groups of equal size, with at most "
        "{} disks "
        "in all, or name a code that is no wider than the smallest group",
        describe(sizes), kMaxChunks);
  }
  std::ranges::stable_partition(specs, [&](const Spec& spec) { return spec.family == family; });
  specs.resize(std::min(specs.size(), kShown));
  if (const auto chosen = default_spec(sizes); chosen && std::ranges::count(specs, *chosen) == 0)
    specs.push_back(*chosen);
  std::vector<std::string> names;
  std::ranges::transform(specs, std::back_inserter(names), to_string);
  return fmt::format("Codes that fit {} include {}", describe(sizes), fmt::join(names, ", "));
}

/// `suits` compares the disks of a group with its chunks.
template <typename Compare>
Status check_fit(const Spec& spec, Sizes sizes, Compare suits) {
  const Recipe recipe = recipe_on(spec, sizes);
  LCCR_TRY(check_recipe(recipe));
  const std::vector<unsigned> needed = group_sizes(recipe);
  if (std::ranges::equal(sizes, needed, suits)) return {};
  return fail(EINVAL, "{} needs {}", to_string(spec), describe(needed));
}

}  // namespace

std::vector<Spec> fitting_specs(Sizes sizes) {
  std::vector<Spec> specs;
  if (sizes.empty() || sizes[0] > kMaxChunks) return specs;
  for (const Construction* construction : constructions()) {
    for (unsigned data = sizes[0]; data > 0; --data) {
      const unsigned parities = sizes[0] - data;
      const bool ring = construction->layout == Layout::kRing;
      for (unsigned local = ring ? 0 : parities; local <= parities; ++local) {
        const unsigned distributed =
            construction->layout == Layout::kGlobal ? sizes.back() : parities - local;
        const Spec spec{construction->family, data, local, distributed};
        if (check_fit(spec, sizes, std::equal_to())) specs.push_back(spec);
      }
    }
  }
  return specs;
}

std::optional<Spec> default_spec(Sizes sizes) {
  const std::vector<Spec> fitting = fitting_specs(sizes);
  const auto best_where = [&](auto&& suits) {
    std::vector<Spec> suited;
    std::ranges::copy_if(fitting, std::back_inserter(suited), suits);
    return cheapest(suited, sizes);
  };
  if (sizes.size() == 1) {
    const unsigned parities = sizes[0] >= 4 ? 2 : 1;
    return best_where(
        [&](const Spec& spec) { return spec.family == Family::kMsr && spec.local == parities; });
  }
  const auto is_ring = [](const Spec& spec) { return construction_of(spec.family).layout == Layout::kRing; };
  const auto is_safe = [&](const Spec& spec) { return survives_a_group(recipe_on(spec, sizes)); };
  const auto is_global = [](const Spec& spec) { return spec.family == Family::kMsrLocal; };
  if (auto spec = best_where([&](const Spec& s) { return is_ring(s) && s.local > 0 && is_safe(s); }))
    return spec;
  if (auto spec = best_where([&](const Spec& s) { return is_ring(s) && is_safe(s); })) return spec;
  if (auto spec = best_where([&](const Spec& s) { return is_global(s) && is_safe(s); })) return spec;
  return best_where(is_global);
}

bool survives_a_group(const Recipe& recipe) {
  const Code code = *make_code(recipe);
  std::uint64_t work = 0;
  return decodable(code, ~code.chunks_in(0), work);
}

// Unlucky points make sums from different groups cancel, so several shuffles compete. One that the search
// cannot finish ends the contest: the next would take as long.
Recipe with_best_points(Recipe recipe, const Regenerating& parent) {
  Proven best = prove(recipe, parent);
  for (bool finished = best.tolerance.exact; finished && ++recipe.points < kShuffles;) {
    const Proven next = prove(recipe, parent);
    if (next.strength() > best.strength()) best = next;
    finished = next.tolerance.exact;
  }
  return best.recipe;
}

Result<Recipe> fit(const std::optional<Spec>& spec, Sizes group_sizes) {
  const std::optional<Spec> chosen = spec ? spec : default_spec(group_sizes);
  if (!chosen) {
    const bool too_wide = group_sizes.size() == 1 && group_sizes[0] > 1;
    return fail(EINVAL, "there is no default code for these disks{}. {}",
                too_wide ? ": one group of so many cannot have two parities, so divide them into three or "
                           "more groups of equal size, or name a code"
                         : "",
                advice(group_sizes, std::nullopt));
  }
  if (const Status fits = check_fit(*chosen, group_sizes, std::greater_equal()); !fits) {
    return fail(EINVAL, "{}. {}", fits.error().message, advice(group_sizes, chosen->family));
  }
  return with_best_points(recipe_on(*chosen, group_sizes), parent_of(*chosen));
}

}  // namespace lccr::codec
