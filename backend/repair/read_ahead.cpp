#include "backend/repair/read_ahead.h"

#include <algorithm>

namespace lccr::backend {
namespace {

constexpr std::uint64_t kMostBytesAhead = 24 * kMiB;
constexpr std::size_t kMostStripesAhead = 32;

/// Whether what was read of a stripe by one record says the same by another.
bool alike(const Shards& then, const Shards& now, std::uint32_t index) {
  const Encoding& before = *then.record().encoding;
  const Encoding& after = *now.record().encoding;
  return before.id == after.id && before.placement == after.placement &&
         then.holding(index) == now.holding(index);
}

}  // namespace

std::shared_ptr<StripeImage> ReadAhead::take(const Shards& shards, std::uint32_t index, bool further) {
  while (!begun_.empty() && begun_.front()->index < index) begun_.pop_front();
  if (begun_.empty() || begun_.front()->index != index || !alike(begun_.front()->shards, shards, index)) {
    begun_.clear();
    begin(shards, index);
  }
  if (const auto& image = begun_.front()->image; further && image && !image->answered())
    depth_ = std::min(2 * depth_, kMostStripesAhead);
  while (further && has_room()) begin(shards, begun_.back()->index + 1);

  const std::shared_ptr<Begun> first = std::move(begun_.front());
  begun_.pop_front();
  return first->image ? std::shared_ptr<StripeImage>(first, &*first->image) : nullptr;
}

void ReadAhead::begin(const Shards& shards, std::uint32_t index) {
  Begun& begun = *begun_.emplace_back(std::make_shared<Begun>(Begun{shards, index}));
  const Stripe stripe = stripes_.at(index);
  const auto shape = Shape::of(shards.code(), stripe);
  if (!shape) return;
  StripeImage& image =
      begun.image.emplace(begun.shards, stripe, *shape, BlockRange{0, shape->blocks()}, ReadFrom::kDevice);
  start_(image, shards, stripe);
  begun.bytes = image.bytes_under_way();
}

bool ReadAhead::has_room() const {
  std::uint64_t bytes = 0;
  for (const auto& begun : begun_) bytes += begun->bytes;
  return begun_.back()->index + 1 < stripes_.count() && begun_.size() < depth_ && bytes < kMostBytesAhead;
}

}  // namespace lccr::backend
