#include "backend/catalog/object_record.h"

#include <algorithm>
#include <set>

namespace lccr::backend {
namespace {

constexpr std::string_view kShardSuffix = ".shard";

Encoding read_encoding(WireReader& in, std::size_t members) {
  Encoding encoding;
  in.copy_to(encoding.id.bytes);
  encoding.recipe = read_recipe(in);
  encoding.placement.resize(in.varint(members));
  std::set<Slot> used;
  for (Slot& slot : encoding.placement) {
    slot = Slot{in.varint<std::uint16_t>()};
    in.require(index_of(slot) < members && used.insert(slot).second);
  }
  return encoding;
}

}  // namespace

bool Encoding::uses(Slot slot) const { return std::ranges::find(placement, slot) != placement.end(); }

std::string Encoding::file() const { return id.hex().append(kShardSuffix); }

std::optional<EncodingId> Encoding::of_file(std::string_view name) {
  if (!name.ends_with(kShardSuffix)) return std::nullopt;
  name.remove_suffix(kShardSuffix.size());
  return EncodingId::parse(name);
}

bool ObjectRecord::lacks(Role role, std::uint32_t stripe) const {
  const auto lag = lags.find(role);
  return lag != lags.end() && lag->second.from <= stripe;
}

void ObjectRecord::seal(StripeMap all) {
  sealed = true;
  stripes = std::move(all);
  std::erase_if(lags, [&](const auto& entry) { return entry.second.from >= stripes.count(); });
  set_damage({.start = stripes.size(), .length = static_cast<std::uint32_t>(kLargestObject - stripes.size())},
             {});
}

void ObjectRecord::set_damage(const Stripe& stripe, const std::vector<Damage>& lost) {
  std::vector<Damage> parts = lost;
  for (const Damage& old : damage) {
    const std::uint64_t end = old.offset + old.size;
    const std::uint64_t after = std::max<std::uint64_t>(old.offset, stripe.end());
    if (old.offset < stripe.start)
      parts.push_back({id, old.offset, std::min<std::uint64_t>(end, stripe.start) - old.offset});
    if (after < end) parts.push_back({id, after, end - after});
  }
  std::ranges::sort(parts, {}, &Damage::offset);
  damage.clear();
  for (const Damage& part : parts) {
    if (!damage.empty() && damage.back().offset + damage.back().size == part.offset) {
      damage.back().size += part.size;
    } else {
      damage.push_back(part);
    }
  }
}

void write_object(WireWriter& out, const ObjectRecord& object) {
  out.varint(static_cast<std::uint64_t>(object.id));
  out.text(object.name);
  out.raw(object.encoding->id.bytes);
  write_recipe(out, object.encoding->recipe);
  out.varint(object.encoding->placement.size());
  for (const Slot slot : object.encoding->placement) out.varint(index_of(slot));
  out.varint(object.sealed ? 1 : 0);
  object.stripes.write(out);
  out.varint(object.lags.size());
  for (const auto& [role, lag] : object.lags) {
    out.varint(role);
    out.varint(lag.from);
  }
  out.varint(object.damage.size());
  for (const Damage& damage : object.damage) {
    out.varint(damage.offset);
    out.varint(damage.size);
  }
}

ObjectRecord read_object(WireReader& in, std::size_t members) {
  ObjectRecord object;
  object.id = ObjectId{in.varint()};
  object.name = in.text();
  object.encoding = std::make_shared<const Encoding>(read_encoding(in, members));
  object.sealed = in.varint(1U) == 1;
  object.stripes = StripeMap::read(in);
  in.require(object.sealed || object.stripes.count() == 0);
  for (std::size_t left = in.count(); left > 0 && in.ok(); --left) {
    const auto role = in.varint<Role>();
    in.require(role < object.encoding->placement.size());
    object.lags[role].from = in.varint<std::uint32_t>();
  }
  for (std::size_t left = in.count(); left > 0 && in.ok(); --left) {
    object.damage.push_back({object.id, in.varint(kLargestObject), in.varint(kLargestObject)});
  }
  return object;
}

}  // namespace lccr::backend
