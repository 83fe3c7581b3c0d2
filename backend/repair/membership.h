// What an owner does to a pool's disks. These are the calls of Store with the same names.
#pragma once

#include "backend/repair/upkeep.h"
#include "backend/store.h"

namespace lccr::backend {

class Membership {
 public:
  /// With `force`, disks may be replaced although data is lost by it.
  Membership(Context& context, Objects& objects, Upkeep& upkeep, bool force)
      : context_(context), objects_(objects), upkeep_(upkeep), force_(force) {}

  Result<RebuildReport> replace(std::span<const Replacement> replacements, const Pace& pace);
  Status offline(std::span<const std::string> disks);
  Status online(std::span<const std::string> disks);

 private:
  /// A disk that is to take a member's slot.
  struct Successor {
    Slot slot{};
    Site site;
    SharedLink link;  // null if it has taken it already
  };

  Result<std::vector<Slot>> slots_of(std::span<const std::string> disks) const;
  Result<Successor> find_successor(const Replacement& replacement) const;
  Status mend_before_giving_up(const std::vector<Slot>& slots, const Pace& pace);
  Status install(std::vector<Successor> successors, const Pace& pace);
  Result<RebuildReport> rebuild(const std::set<Slot>& slots, const Pace& pace);
  Status check_rebuilt(const std::set<Slot>& slots) const;

  Context& context_;
  Objects& objects_;
  Upkeep& upkeep_;
  const bool force_;
};

}  // namespace lccr::backend
