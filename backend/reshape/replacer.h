#pragma once

#include "backend/reshape/fitting.h"
#include "backend/reshape/reshaper.h"

namespace lccr::backend {

/// Swaps members for new disks. Thread-safe. Its calls are those of Store with the same names.
///
/// A member that does not work gives its slot to the new disk, which is then rebuilt. One that works is
/// traded: the new disk joins its group, and it leaves as for a removal, once it holds nothing.
class Replacer {
 public:
  /// With `force`, disks may be replaced although data is lost by it.
  Replacer(Context& context, Objects& objects, Upkeep& upkeep, Reshaper& reshaper, bool force)
      : context_(context), objects_(objects), upkeep_(upkeep), reshaper_(reshaper), force_(force) {}

  Result<RebuildReport> replace(std::span<const Replacement> replacements, const Pace& pace,
                                const Sealer& seal);
  Result<Forecast> forecast_replace(std::span<const Replacement> replacements, bool force) const;

 private:
  /// What is left to do.
  struct Plan {
    std::vector<Successor> heirs;   // of members that do not work
    std::vector<Successor> trades;  // that have not begun
    std::set<Slot> to_rebuild;      // the heirs' slots, and those of disks that an earlier call put in
    bool copying = false;           // some trade has begun
  };

  /// Makes every check, and changes nothing.
  Result<Plan> draw_up(std::span<const Replacement> replacements, bool force) const;
  Status plan_one(const Replacement& replacement, Plan& plan) const;
  [[nodiscard]] bool works(Slot slot) const;
  [[nodiscard]] std::vector<Successor> take_next_trades(std::vector<Successor>& trades) const;

  // These need the turn to rebuild.
  Status mend_before_giving_up(const std::vector<Slot>& slots, const Pace& pace);
  Status install(std::vector<Successor> heirs, const Pace& pace);
  Result<RebuildReport> rebuild(const std::set<Slot>& slots, const Pace& pace);
  Status check_rebuilt(const std::set<Slot>& slots) const;

  /// `done` is what earlier trades have copied, and `later` are those that have not begun.
  Result<RebuildReport> copy(std::uint64_t done, std::span<const Successor> later, const Pace& pace,
                             const Sealer& seal);

  Context& context_;
  Objects& objects_;
  Upkeep& upkeep_;
  Reshaper& reshaper_;
  const bool force_;
};

}  // namespace lccr::backend
