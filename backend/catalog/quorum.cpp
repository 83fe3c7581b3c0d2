#include "backend/catalog/quorum.h"

#include <algorithm>
#include <optional>
#include <set>

namespace lccr::backend {
namespace {

bool rivals(const CatalogHead& a, const CatalogHead& b) {
  return a.epoch == b.epoch && a.generation == b.generation && a.digest != b.digest;
}

Failure diverged() {
  return fail(ESTALE,
              "the disks hold two histories of this pool that were written apart, as after `replace "
              "--force` on each half; take away the disks of the history that you do not want");
}

}  // namespace

Result<Verdict> choose(std::span<const CatalogCopy> copies) {
  std::set<DiskId> dead;
  for (const CatalogCopy& copy : copies) dead.insert(copy.roster->dead.begin(), copy.roster->dead.end());

  std::optional<std::size_t> newest;
  std::set<DiskId> present;
  for (std::size_t i = 0; i < copies.size(); ++i) {
    if (dead.contains(copies[i].disk)) continue;
    present.insert(copies[i].disk);
    if (!newest || copies[i].head > copies[*newest].head) newest = i;
  }
  if (!newest) return diverged();

  const CatalogCopy& chosen = copies[*newest];
  const bool rivalled = std::ranges::any_of(copies, [&](const CatalogCopy& copy) {
    return present.contains(copy.disk) && rivals(copy.head, chosen.head);
  });
  if (rivalled || chosen.roster->dead != dead) return diverged();
  return Verdict{*newest, chosen.roster->is_majority(present)};
}

}  // namespace lccr::backend
