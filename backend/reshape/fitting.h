// Whether the disks have room for a change, before any of it is made.
#pragma once

#include <map>
#include <span>

#include "backend/store/objects.h"

namespace lccr::backend {

/// A pool as a change would leave it, before any data has moved.
struct Outline {
  Roster roster;
  std::map<Slot, SharedLink> newcomers;  ///< empty disks, each in a new slot or in that of a member
};

/// An empty disk that is to take over from a member.
struct Successor {
  Slot slot{};  ///< the member's
  Site site;
  SharedLink link;
  bool copied = false;  ///< the member works, and stays until all of its shards are on the new disk
};

/// Of the newcomers, and of the other members that are online. Those that do not answer are left out.
[[nodiscard]] std::map<Slot, DiskSpace> measure_disks(const Context& context, const Outline& outline);

/// Fails unless all the data that would move can be read, and has disks online with room for it.
Status check_fit(const Context& context, const Objects& objects, const Outline& outline);

/// Fails unless each has room for its member's shards, and for the pool to go on working.
Status check_fit(const Context& context, const Objects& objects, std::span<const Successor> successors);

}  // namespace lccr::backend
