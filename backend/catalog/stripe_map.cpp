#include "backend/catalog/stripe_map.h"

#include <algorithm>

#include "backend/disk/disk.h"

namespace lccr::backend {
namespace {

constexpr std::uint64_t kLargestShard = std::uint64_t{1} << 48;

Stripe advanced(Stripe stripe, std::uint64_t steps) {
  stripe.index += static_cast<std::uint32_t>(steps);
  stripe.start += static_cast<std::uint32_t>(steps * stripe.length);
  stripe.shard_offset += steps * stripe.chunk_size;
  return stripe;
}

/// The last run whose `key` is not above `value`.
template <typename Key>
const Stripe& run_at(const std::vector<Stripe>& runs, std::uint64_t value, Key Stripe::* key) {
  return *std::prev(std::ranges::partition_point(runs, [&](const Stripe& run) { return run.*key <= value; }));
}

}  // namespace

Stripe StripeMap::append(std::uint32_t length, std::uint64_t chunk_size, std::uint32_t count) {
  const Stripe first{end_.index, end_.start, length, end_.shard_offset, chunk_size};
  if (runs_.empty() || runs_.back().length != length || runs_.back().chunk_size != chunk_size) {
    runs_.push_back(first);
  }
  end_ = advanced(first, count);
  end_.length = 0;
  end_.chunk_size = 0;
  return first;
}

Stripe StripeMap::at(std::uint32_t index) const {
  if (index >= count()) return end_;
  const Stripe& run = run_at(runs_, index, &Stripe::index);
  return advanced(run, index - run.index);
}

Stripe StripeMap::holding(std::uint64_t offset) const {
  if (offset >= size()) return end_;
  const Stripe& run = run_at(runs_, offset, &Stripe::start);
  return advanced(run, (offset - run.start) / run.length);
}

StripeMap StripeMap::first(std::uint32_t count) const {
  StripeMap map = *this;
  map.end_ = at(count);
  map.end_.length = 0;
  map.end_.chunk_size = 0;
  std::erase_if(map.runs_, [&](const Stripe& run) { return run.index >= count; });
  return map;
}

std::uint32_t StripeMap::within(std::uint64_t size) const {
  if (size >= shard_size()) return count();
  const Stripe& run = run_at(runs_, size, &Stripe::shard_offset);
  return advanced(run, (size - run.shard_offset) / run.chunk_size).index;
}

void StripeMap::write(WireWriter& out) const {
  out.varint(runs_.size());
  for (std::size_t i = 0; i < runs_.size(); ++i) {
    const Stripe& next = i + 1 < runs_.size() ? runs_[i + 1] : end_;
    out.varint(next.index - runs_[i].index);
    out.varint(runs_[i].length);
    out.varint(runs_[i].chunk_size / kPageSize);
  }
}

StripeMap StripeMap::read(WireReader& in) {
  StripeMap map;
  for (std::size_t left = in.count(); left > 0; --left) {
    const auto count = in.varint<std::uint32_t>();
    const auto length = in.varint<std::uint32_t>();
    const std::uint64_t pages = in.varint<std::uint32_t>();
    in.require(count > 0 && length > 0 && pages > 0);
    in.require(std::uint64_t{count} * length <= kLargestObject - map.size());
    in.require(count * pages <= (kLargestShard - map.shard_size()) / kPageSize);
    if (!in.ok()) break;
    map.append(length, pages * kPageSize, count);
  }
  return map;
}

}  // namespace lccr::backend
