#include "fs/space/orphans.h"

#include <algorithm>

namespace lccr::fs {

void Orphans::hold(InodeId id) {
  const std::lock_guard lock(mutex_);
  std::uint32_t& held = holds_[page_of(id)][slot_of(id)];
  if (held != UINT32_MAX) ++held;
}

bool Orphans::release(InodeId id, std::uint64_t count) {
  const std::lock_guard lock(mutex_);
  const auto page = holds_.find(page_of(id));
  if (page == holds_.end()) return false;
  std::uint32_t& held = page->second[slot_of(id)];
  if (held != UINT32_MAX) held -= static_cast<std::uint32_t>(std::min<std::uint64_t>(count, held));
  if (held > 0) return false;
  if (page->second == Page{}) holds_.erase(page);
  return waiting_.erase(id) > 0;
}

std::vector<InodeId> Orphans::held() {
  const std::lock_guard lock(mutex_);
  std::vector<InodeId> all;
  for (const auto& [number, page] : holds_) {
    for (std::uint64_t slot = 0; slot < kPageSize; ++slot) {
      if (page[slot] > 0) all.push_back(InodeId{number * kPageSize + slot});
    }
  }
  return all;
}

void Orphans::release_all() {
  const std::lock_guard lock(mutex_);
  holds_.clear();
  due_.merge(waiting_);
  waiting_.clear();
}

bool Orphans::may_reap(InodeId id) {
  const std::lock_guard lock(mutex_);
  const auto page = holds_.find(page_of(id));
  if (page == holds_.end() || page->second[slot_of(id)] == 0) return true;
  waiting_.insert(id);
  return false;
}

void Orphans::add_due(InodeId id) {
  const std::lock_guard lock(mutex_);
  due_.insert(id);
}

void Orphans::defer(InodeId id) {
  const std::lock_guard lock(mutex_);
  deferred_.insert(id);
}

void Orphans::make_deferred_due() {
  const std::lock_guard lock(mutex_);
  due_.merge(deferred_);
  deferred_.clear();
}

std::optional<InodeId> Orphans::take_due() {
  const std::lock_guard lock(mutex_);
  if (due_.empty()) return std::nullopt;
  return due_.extract(due_.begin()).value();
}

}  // namespace lccr::fs
