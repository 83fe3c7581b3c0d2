// In the paper's own symbols, so that each line can be compared with it.
#include "codec/analysis/paper.h"

namespace lccr::codec {
namespace {

struct Formulas {
  double storage;          // section IV.A
  unsigned distance;       // Theorem 1, section IV.A
  unsigned groups;         // sections IV.C and IV.D
  double disk_locality;    // Table 1
  double disk_bandwidth;   // Table 1
  double group_locality;   // Table 2
  double group_bandwidth;  // Table 2
};

std::optional<Formulas> formulas(const Recipe& recipe) {
  const Spec& spec = recipe.spec;
  const double r = spec.data;
  const double u = spec.local + 1;
  const double delta = spec.distributed;
  const double n_l = r + u - 1;
  const double msr_bandwidth = n_l * n_l * (n_l - 1) / (r * r * (u - 1));

  if (spec.family == Family::kLccr && spec.distributed == spec.local) {
    return Formulas{
        .storage = (n_l + delta) / r,
        .distance = spec.local + 1 + 2 * spec.distributed,
        .groups = recipe.groups >= 6 ? 2U : 1U,  // its repair of two takes four others
        .disk_locality = ((n_l - 1) * n_l + 2 * (u - 1) * delta) / (n_l + delta),
        .disk_bandwidth = msr_bandwidth + 2 * (u - 1) * (u - 1) / r,
        .group_locality = 3,
        .group_bandwidth = 5 * (u - 1) / r,
    };
  }
  if (spec.family != Family::kMsrLocal && spec.family != Family::kMbrLocal) return std::nullopt;

  const double m = recipe.groups - 1;
  const bool mbr = spec.family == Family::kMbrLocal;
  const double gamma = mbr ? 2 * (r + u - 2) / (r + 2 * u - 3) : 1;
  return Formulas{
      .storage = gamma * (n_l + delta / m) / r,
      .distance = spec.local + 1 + spec.distributed,
      .groups = 1,
      .disk_locality = ((n_l - 1) * n_l + r * delta) / (n_l + delta / m),
      .disk_bandwidth = (mbr ? 2 * n_l * (n_l - 1) / (r * (r + 2 * u - 3)) : msr_bandwidth) + delta,
      .group_locality = m,
      .group_bandwidth = gamma * delta / r + m + 1,
  };
}

}  // namespace

// The paper's "bandwidth overhead" is what rebuilding everything in turn reads, for each byte of data.
std::optional<Figures> paper_figures(const Recipe& recipe) {
  const std::optional<Formulas> paper = formulas(recipe);
  if (!paper) return std::nullopt;
  return Figures{.overhead = paper->storage,
                 .tolerance = {.disks = paper->distance - 1, .groups = paper->groups},
                 .disk = {paper->disk_bandwidth / paper->storage, paper->disk_locality},
                 .group = Repair{paper->group_bandwidth / paper->storage, paper->group_locality}};
}

}  // namespace lccr::codec
