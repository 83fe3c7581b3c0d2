#include "backend/catalog/census.h"

#include <algorithm>

namespace lccr::backend {
namespace {

constexpr std::size_t kMostOutlooks = 4;

std::uint64_t tally(std::uint64_t& sum, int sign, std::uint64_t amount = 1) {
  return sum = sign > 0 ? sum + amount : sum - amount;
}

}  // namespace

Census::Holdings Census::of(Slot slot) const {
  return index_of(slot) < holdings_.size() ? holdings_[index_of(slot)] : Holdings{};
}

const Census::Patterns& Census::patterns(const std::set<Slot>& absent,
                                         const std::map<ObjectId, SharedRecord>& objects) const {
  if (const auto known = std::ranges::find(outlooks_, absent, &Outlook::absent); known != outlooks_.end()) {
    outlooks_.splice(outlooks_.begin(), outlooks_, known);
  } else {
    if (outlooks_.size() == kMostOutlooks) outlooks_.pop_back();
    outlooks_.push_front({absent});
    for (const auto& [id, object] : objects) outlooks_.front().count(*object, 1);
  }
  return outlooks_.front().patterns;
}

void Census::Outlook::count(const ObjectRecord& object, int sign) {
  if (object.sealed && object.stripes.count() == 0) return;
  const std::vector<Slot>& placement = object.encoding->placement;
  Pattern pattern{object.encoding->recipe, codec::ChunkSet(placement.size())};
  for (Role role = 0; role < placement.size(); ++role) {
    if (!absent.contains(placement[role]) && !object.lags.contains(role)) pattern.second.insert(role);
  }
  if (tally(patterns[pattern], sign) == 0) patterns.erase(pattern);
}

void Census::count(const ObjectRecord& object, int sign) {
  const auto list = [&](std::set<ObjectId>& ids, bool belongs) {
    if (belongs && sign > 0) ids.insert(object.id);
    if (belongs && sign < 0) ids.erase(object.id);
  };
  list(open_, !object.sealed);
  list(damaged_, !object.damage.empty());

  WireWriter record;
  write_object(record, object);
  tally(record_bytes_, sign, record.bytes().size());

  const Encoding& encoding = *object.encoding;
  const std::uint64_t shard_size = object.stripes.shard_size();
  for (const Slot slot : encoding.placement) {
    if (index_of(slot) >= holdings_.size()) holdings_.resize(index_of(slot) + 1);
    tally(holdings_[index_of(slot)].shards, sign);
    tally(holdings_[index_of(slot)].bytes, sign, shard_size);
  }
  for (const auto& [role, lag] : object.lags) {
    Holdings& holdings = holdings_[index_of(encoding.placement[role])];
    tally(holdings.lags, sign);
    tally(holdings.bytes_behind, sign, shard_size - object.stripes.at(lag.from).shard_offset);
  }

  tally(codes_[encoding.recipe].shard_bytes, sign, shard_size);
  if (tally(codes_[encoding.recipe].objects, sign) == 0) codes_.erase(encoding.recipe);
  for (Outlook& outlook : outlooks_) outlook.count(object, sign);
}

}  // namespace lccr::backend
