#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "backend/catalog/roster.h"
#include "backend/catalog/stripe_map.h"
#include "backend/object_store.h"

namespace lccr::backend {

/// Which chunk of each stripe a shard holds.
using Role = unsigned;

/// How an object's bytes become shards. It never changes: a shard that moves makes another, with the same id.
struct Encoding {
  EncodingId id;
  codec::Recipe recipe;
  std::vector<Slot> placement;  ///< by role

  [[nodiscard]] bool uses(Slot slot) const;

  /// The name of its shard on each disk.
  [[nodiscard]] std::string file() const;

  /// The encoding that a file belongs to, if it is a shard.
  [[nodiscard]] static std::optional<EncodingId> of_file(std::string_view name);
};

/// A shard that is not to be counted on from some stripe to its end.
struct Lag {
  std::uint32_t from = 0;
  std::uint64_t mark = 0;  ///< new each time it is noted, so a repair can tell it was overtaken; not stored
};

struct ObjectRecord {
  ObjectId id{};
  std::string name;
  std::shared_ptr<const Encoding> encoding;  ///< its shards stay on the disks while anyone holds this
  bool sealed = false;
  StripeMap stripes;  ///< empty until sealed
  std::map<Role, Lag> lags;
  std::vector<Damage> damage;  ///< by offset, none touching

  [[nodiscard]] bool lacks(Role role, std::uint32_t stripe) const;

  /// Fixes its length, and forgets what is said of anything past that.
  void seal(StripeMap all);

  /// `lost` is all that is lost in `stripe`.
  void set_damage(const Stripe& stripe, const std::vector<Damage>& lost);
};

using SharedRecord = std::shared_ptr<const ObjectRecord>;

void write_object(WireWriter& out, const ObjectRecord& object);
[[nodiscard]] ObjectRecord read_object(WireReader& in, std::size_t members);

}  // namespace lccr::backend
