#include "fs/space/orphans.h"

#include <algorithm>

namespace lccr::fs {

void Orphans::hold(InodeId id) {
  const std::lock_guard lock(mutex_);
  ++holds_[id];
}

bool Orphans::release(InodeId id, std::uint64_t count) {
  const std::lock_guard lock(mutex_);
  const auto found = holds_.find(id);
  if (found == holds_.end()) return false;
  found->second -= std::min(count, found->second);
  if (found->second > 0) return false;
  holds_.erase(found);
  return waiting_.erase(id) > 0;
}

void Orphans::release_all() {
  const std::lock_guard lock(mutex_);
  holds_.clear();
  due_.merge(waiting_);
  waiting_.clear();
}

bool Orphans::may_reap(InodeId id) {
  const std::lock_guard lock(mutex_);
  if (!holds_.contains(id)) return true;
  waiting_.insert(id);
  return false;
}

void Orphans::add_due(InodeId id) {
  const std::lock_guard lock(mutex_);
  due_.insert(id);
}

std::optional<InodeId> Orphans::take_due() {
  const std::lock_guard lock(mutex_);
  if (due_.empty()) return std::nullopt;
  return due_.extract(due_.begin()).value();
}

}  // namespace lccr::fs
