// Ends the objects that a crash left open. It looks at all of them before it writes to any.
#pragma once

#include <string>
#include <vector>

#include "backend/store/shards.h"

namespace lccr::backend {

/// What the disks hold past the end of an object.
enum class Remains {
  kNothing,
  kZeros,    ///< as a disk writes ahead, or a power cut leaves
  kTorn,     ///< a stripe that some disk never got, so that no fsync can have covered it
  kSpoiled,  ///< a stripe that every disk got, and that cannot be read: torn on all, or acknowledged and
             ///< rotten
};

/// Where an open object is to be sealed.
struct Ending {
  ObjectId id{};
  StripeMap stripes;
  std::vector<Stripe> gaps;  ///< of which no header is left
  std::uint32_t tail = 0;    ///< the first stripe that may not have been synced
  std::string doubt;         ///< for the owner, if an absent disk might hold more
  Remains remains = Remains::kNothing;
};

/// Writes nothing. Fails, naming the disks needed, unless those present prove that nothing acknowledged is
/// cut off. With `force` it keeps what it can.
Result<std::vector<Ending>> find_endings(const Context& context, bool force);

/// Brings each tail to full redundancy and seals the objects. In a read-only store, seals them in memory.
Status seal_endings(Context& context, std::vector<Ending> endings, bool force);

}  // namespace lccr::backend
