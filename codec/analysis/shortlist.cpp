#include "codec/analysis/shortlist.h"

#include <algorithm>
#include <set>

#include "codec/choice.h"

namespace lccr::codec {
namespace {

constexpr unsigned kMostLocalParities = 4;
constexpr double kMostOverhead = 4;

/// For each family and number of local parities, the spec with the most data that survives a group. Of the
/// paper's code, which is always shown, only the best.
std::vector<Spec> candidates(const std::vector<Spec>& fitting, unsigned groups) {
  std::vector<Spec> specs;
  std::set<std::pair<Family, unsigned>> taken;
  for (const Spec& spec : fitting) {
    const std::pair kind(spec.family, spec.family == Family::kLccr ? 0 : spec.local);
    if (kind.second > kMostLocalParities || taken.contains(kind)) continue;
    if (groups > 1 && !survives_a_group({spec, groups})) continue;
    taken.insert(kind);
    specs.push_back(spec);
  }
  return specs;
}

/// Whether `one` is at least as good in every way.
bool matches(const Figures& one, const Figures& other) {
  const auto group_reads = [](const Figures& figures) { return figures.group.value_or(Repair{}).reads; };
  return one.overhead <= other.overhead && one.tolerance.disks >= other.tolerance.disks &&
         one.tolerance.groups >= other.tolerance.groups && one.disk.reads <= other.disk.reads &&
         group_reads(one) <= group_reads(other);
}

/// Any `data` chunks of an MDS code give all the others, and no fewer do.
Reference reed_solomon(unsigned groups, unsigned group_size, unsigned data) {
  const unsigned parity = groups * group_size - data;
  const double reads = data;
  Figures figures{.overhead = (data + parity) / reads,
                  .tolerance = {parity, parity / group_size},
                  .disk = {reads, reads}};
  const unsigned helpers = (data + group_size - 1) / group_size;
  if (parity >= group_size) figures.group = {reads / group_size, static_cast<double>(helpers)};
  return {data, parity, figures};
}

std::vector<Reference> references(unsigned groups, unsigned group_size, const std::optional<Spec>& chosen) {
  if (groups == 1) return {reed_solomon(1, group_size, chosen ? chosen->data : group_size - 2)};
  std::vector<Reference> rows{reed_solomon(groups, group_size, (groups - 1) * group_size)};
  if (!chosen) return rows;
  const unsigned data =
      chosen->data * (construction_of(chosen->family).layout == Layout::kGlobal ? groups - 1 : groups);
  if (data < rows[0].data) rows.push_back(reed_solomon(groups, group_size, data));
  return rows;
}

}  // namespace

Result<Shortlist> shortlist(unsigned groups, unsigned group_size) {
  if (groups == 0 || std::uint64_t{groups} * group_size > kMaxChunks || group_size == 0) {
    return fail(EINVAL, "a code spans from 2 to {} disks, not {} times {}", kMaxChunks, groups, group_size);
  }
  const std::vector<unsigned> sizes(groups, group_size);
  const std::vector<Spec> fitting = fitting_specs(sizes);
  if (fitting.empty()) return fail(EINVAL, "no code fits: a group needs at least 2 disks");

  Shortlist list{.chosen = default_spec(sizes)};
  std::vector<Spec> specs = candidates(fitting, groups);
  if (list.chosen && std::ranges::count(specs, *list.chosen) == 0) specs.push_back(*list.chosen);
  std::vector<Assessment> all(specs.size());
  for (std::size_t i = 0; i < specs.size(); ++i) all[i] = LCCR_TRY(assess(specs[i], groups));

  for (const Assessment& code : all) {
    const auto beats_it = [&](const Assessment& rival) {
      return matches(rival.figures, code.figures) &&
             (&rival < &code || !matches(code.figures, rival.figures));
    };
    const bool worthy = code.figures.overhead <= kMostOverhead &&
                        (code.recipe.spec.family == Family::kLccr || std::ranges::none_of(all, beats_it));
    if (worthy || code.recipe.spec == list.chosen) list.codes.push_back(code);
  }
  std::ranges::stable_sort(list.codes, {}, [](const Assessment& code) { return code.figures.overhead; });
  list.references = references(groups, group_size, list.chosen);
  return list;
}

}  // namespace lccr::codec
