#include "backend/catalog/census.h"

namespace lccr::backend {

Census::Holdings Census::of(Slot slot) const {
  return index_of(slot) < holdings_.size() ? holdings_[index_of(slot)] : Holdings{};
}

void Census::count(const ObjectRecord& object, int sign) {
  const auto tally = [sign](std::uint64_t& sum, std::uint64_t amount = 1) {
    return sum = sign > 0 ? sum + amount : sum - amount;
  };
  const auto list = [&](std::set<ObjectId>& ids, bool belongs) {
    if (belongs && sign > 0) ids.insert(object.id);
    if (belongs && sign < 0) ids.erase(object.id);
  };
  list(open_, !object.sealed);
  list(lagging_, !object.lags.empty());
  list(damaged_, !object.damage.empty());

  const Encoding& encoding = *object.encoding;
  const std::uint64_t shard_size = object.stripes.shard_size();
  for (const Slot slot : encoding.placement) {
    if (index_of(slot) >= holdings_.size()) holdings_.resize(index_of(slot) + 1);
    tally(holdings_[index_of(slot)].shards);
    tally(holdings_[index_of(slot)].bytes, shard_size);
  }
  Pattern pattern{encoding.recipe, encoding.placement};
  for (const auto& [role, lag] : object.lags) {
    Holdings& holdings = holdings_[index_of(encoding.placement[role])];
    tally(holdings.lags);
    tally(holdings.bytes_behind, shard_size - object.stripes.at(lag.from).shard_offset);
    pattern.lagging.push_back(role);
  }

  tally(codes_[encoding.recipe].shard_bytes, shard_size);
  if (tally(codes_[encoding.recipe].objects) == 0) codes_.erase(encoding.recipe);
  if (object.sealed && object.stripes.count() == 0) return;
  if (tally(patterns_[pattern]) == 0) patterns_.erase(pattern);
}

}  // namespace lccr::backend
