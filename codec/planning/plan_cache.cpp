#include "codec/planning/plan_cache.h"

namespace lccr::codec {
namespace {

std::size_t footprint(const PlanCache::Key& key, const Plan* plan) {
  constexpr std::size_t kNodeBytes = 256;
  constexpr std::size_t kStepBytes = sizeof(Step) + 96;  // with the allocator's share
  const std::size_t bytes = kNodeBytes + key.first.size() / 4;
  if (plan == nullptr) return bytes;
  return bytes + plan->reads.size() * sizeof(unsigned) + plan->steps.size() * kStepBytes +
         plan->terms() * (sizeof(unsigned) + sizeof(Element));
}

}  // namespace

std::optional<PlanCache::Answer> PlanCache::find(const Key& key) {
  const auto found = entries_.find(key);
  if (found == entries_.end()) return std::nullopt;
  by_age_.splice(by_age_.end(), by_age_, found->second.age);
  return found->second.answer;
}

void PlanCache::insert(Key key, Answer answer) {
  const std::size_t bytes = footprint(key, answer.get());
  const auto [entry, is_new] = entries_.try_emplace(std::move(key), Entry{std::move(answer), bytes});
  if (!is_new) return;
  entry->second.age = by_age_.insert(by_age_.end(), &entry->first);
  bytes_ += bytes;
  while (bytes_ > capacity_ && entries_.size() > 1) {
    const auto oldest = entries_.find(*by_age_.front());
    bytes_ -= oldest->second.bytes;
    by_age_.pop_front();
    entries_.erase(oldest);
  }
}

}  // namespace lccr::codec
