// Takes disks out of use, and back. These are the calls of Store with the same names.
#pragma once

#include "backend/repair/upkeep.h"
#include "backend/store.h"

namespace lccr::backend {

class Membership {
 public:
  /// With `force`, disks may be replaced although data is lost by it.
  Membership(Context& context, Objects& objects, Upkeep& upkeep, bool force)
      : context_(context), objects_(objects), upkeep_(upkeep), force_(force) {}

  Status offline(std::span<const std::string> disks);
  Status online(std::span<const std::string> disks);

 private:
  Result<std::vector<Slot>> slots_of(std::span<const std::string> disks) const;

  Context& context_;
  Objects& objects_;
  Upkeep& upkeep_;
  const bool force_;
};

}  // namespace lccr::backend
