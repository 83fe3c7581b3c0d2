// Takes disks out of use, and back. These are the calls of Store with the same names.
#pragma once

#include "backend/repair/upkeep.h"
#include "backend/store.h"

namespace lccr::backend {

class Membership {
 public:
  Membership(Context& context, Objects& objects, Upkeep& upkeep)
      : context_(context), objects_(objects), upkeep_(upkeep) {}

  Status offline(std::span<const std::string> disks);
  Status online(std::span<const std::string> disks);

 private:
  Result<std::vector<Slot>> slots_of(std::span<const std::string> disks) const;

  Context& context_;
  Objects& objects_;
  Upkeep& upkeep_;
};

}  // namespace lccr::backend
