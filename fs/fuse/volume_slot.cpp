#include "fs/fuse/volume_slot.h"

#include <sys/stat.h>

#include <algorithm>
#include <utility>

#include "backend/disk/disk.h"

namespace lccr::fs {
namespace {

constexpr std::uint64_t kCountsInPage = 16;
constexpr std::size_t kMostRootNames = 65536;

std::uint64_t page_for(InodeId id) { return static_cast<std::uint64_t>(id) / kCountsInPage; }
std::uint64_t place_for(InodeId id) { return static_cast<std::uint64_t>(id) % kCountsInPage; }

}  // namespace

Result<VolumeSlot::Use> VolumeSlot::use(Needs needs) {
  while (true) {
    std::unique_lock lock(gate_);
    LCCR_TRY(await_volume(lock));
    Use use = admit();
    used_ = used_ || needs == Needs::kDisks;
    lock.unlock();

    const Status claimed = needs == Needs::kDisks ? occupant_.claim() : Status();
    if (claimed) return use;
    if (claimed.error().code != backend::kShutOut) return fail(EIO, "{}", claimed.error().message);
    suspend();
  }
}

VolumeSlot::Use VolumeSlot::try_use() {
  const std::lock_guard lock(gate_);
  return suspended_ ? Use(nullptr, nullptr) : admit();
}

VolumeSlot::Use VolumeSlot::admit() {
  ++users_;
  return {this, [](VolumeSlot* slot) { slot->leave(); }};
}

void VolumeSlot::leave() {
  const std::lock_guard lock(gate_);
  if (--users_ == 0 && suspended_) changed_.notify_all();
}

/// An attempt to open the pool is waited for, however long its log takes to replay.
Status VolumeSlot::await_volume(std::unique_lock<std::mutex>& lock) {
  while (suspended_) {
    const Instant now = std::chrono::steady_clock::now();
    if (!deadline_) deadline_ = now + patience_;
    if (refused_for_good_ || (!refusal_.empty() && now >= *deadline_)) return fail(EIO, "{}", refusal_);
    changed_.wait_for(lock, std::chrono::milliseconds(100));
  }
  return {};
}

void VolumeSlot::hold(InodeId id) {
  const std::lock_guard lock(mutex_);
  std::uint32_t& count = counts_[page_for(id)][place_for(id)];
  if (count == 0) volume().hold(id);
  if (count != UINT32_MAX) ++count;
  revoked_.erase(id);
  unchecked_.erase(id);
}

bool VolumeSlot::has_outdated_size(const Attributes& file) {
  const std::lock_guard lock(mutex_);
  const auto found = unchecked_.find(file.id);
  if (found == unchecked_.end()) return false;
  if (file.ctime > found->second) return true;
  unchecked_.erase(found);
  return false;
}

void VolumeSlot::note_attributes(InodeId id) {
  if (!changed_elsewhere_) return;
  const std::lock_guard lock(mutex_);
  unchecked_.erase(id);
}

void VolumeSlot::release(InodeId id, std::uint64_t count) {
  std::unique_lock lock(mutex_);
  const auto page = counts_.find(page_for(id));
  if (page == counts_.end()) return;
  std::uint32_t& held = page->second[place_for(id)];
  if (held == 0 || held == UINT32_MAX) return;
  held -= static_cast<std::uint32_t>(std::min<std::uint64_t>(count, held));
  if (held > 0) return;
  if (page->second == Counts{}) counts_.erase(page);
  revoked_.erase(id);
  unchecked_.erase(id);
  if (occupant_.volume == nullptr) return;

  // The last release of a file with no name deletes it, which may wait for the disks.
  std::unique_lock gate(gate_);
  const Use use = admit();
  gate.unlock();
  Volume& holder = volume();
  lock.unlock();
  holder.release(id);
}

std::vector<InodeId> VolumeSlot::held() const {
  const std::lock_guard lock(mutex_);
  return held_now();
}

std::vector<InodeId> VolumeSlot::held_now() const {
  std::vector<InodeId> ids;
  for (const auto& [page, counts] : counts_) {
    for (std::uint64_t place = 0; place < kCountsInPage; ++place) {
      if (counts[place] > 0) ids.push_back(InodeId{page * kCountsInPage + place});
    }
  }
  return ids;
}

void VolumeSlot::note_change(InodeId id) {
  if (read_only()) return;
  const std::lock_guard lock(mutex_);
  changes_.inodes.insert(id);
  last_change_ = volume().now();
}

void VolumeSlot::note_change(InodeId directory, std::string_view name) {
  note_name(directory, name);
  const std::lock_guard lock(mutex_);
  changes_.inodes.insert(directory);
  changes_.names.emplace(directory, name);
}

void VolumeSlot::note_name(InodeId directory, std::string_view name) {
  if (directory != kRootInode || name == "." || name == "..") return;
  const std::lock_guard lock(mutex_);
  if (root_names_.size() < kMostRootNames && !root_names_.contains(name)) root_names_.emplace(name);
}

std::uint64_t VolumeSlot::generation(InodeId id) const {
  if (!has_lost_) return 0;
  const std::lock_guard lock(mutex_);
  const auto found = generations_.find(id);
  return found == generations_.end() ? 0 : found->second;
}

bool VolumeSlot::is_revoked(InodeId id) const {
  if (!has_lost_) return false;
  const std::lock_guard lock(mutex_);
  return revoked_.contains(id);
}

bool VolumeSlot::take_loss(InodeId id) {
  if (!has_lost_) return false;
  const std::lock_guard lock(mutex_);
  return unreported_.erase(id) > 0;
}

void VolumeSlot::Changes::absorb(Changes other) {
  if (inodes.empty()) {
    *this = std::move(other);
    return;
  }
  inodes.merge(other.inodes);
  names.merge(other.names);
}

Status VolumeSlot::forget_durable_changes() {
  const Use use = try_use();
  std::unique_lock lock(mutex_);
  syncing_.absorb(std::exchange(changes_, {}));
  if (!use || syncing_.inodes.empty()) return {};
  lock.unlock();
  LCCR_TRY(volume().sync());
  lock.lock();
  const Changes durable = std::exchange(syncing_, {});  // freed once the lock is
  lock.unlock();
  return {};
}

void VolumeSlot::suspend() {
  const std::lock_guard lock(gate_);
  suspended_ = true;
}

bool VolumeSlot::suspended() const {
  const std::lock_guard lock(gate_);
  return suspended_;
}

bool VolumeSlot::was_used() const {
  const std::lock_guard lock(gate_);
  return used_;
}

bool VolumeSlot::is_wanted() const {
  const std::lock_guard lock(gate_);
  return deadline_.has_value();
}

void VolumeSlot::take_out() {
  const auto await_users = [this] {
    std::unique_lock gate(gate_);
    changed_.wait(gate, [this] { return users_ == 0; });
  };
  await_users();
  std::unique_lock lock(mutex_);
  Volume& old = *std::exchange(occupant_.volume, nullptr);
  Changes changes = std::exchange(syncing_, {});
  changes.absorb(std::exchange(changes_, {}));
  lock.unlock();
  await_users();  // a release may have come between

  if (changes.inodes.empty() || old.sync()) return;
  std::map<InodeId, std::optional<Attributes>> unsynced;
  for (const InodeId id : changes.inodes) {
    const Result<Attributes> last = old.attributes(id);
    if (last || last.error().code != ESTALE) unsynced[id] = last ? std::optional(*last) : std::nullopt;
  }
  lock.lock();
  unsynced_ = std::move(unsynced);
  changes_ = std::move(changes);
}

bool VolumeSlot::may_have_lost_changes() const {
  const std::lock_guard lock(mutex_);
  return !unsynced_.empty();
}

void VolumeSlot::refuse(std::string reason, bool for_good) {
  const std::lock_guard lock(gate_);
  refusal_ = std::move(reason);
  refused_for_good_ = refused_for_good_ || for_good;
  changed_.notify_all();
}

VolumeSlot::Comparison VolumeSlot::put_in(Occupant occupant, bool changed_elsewhere) {
  const std::lock_guard lock(mutex_);
  occupant_ = std::move(occupant);
  const std::vector<InodeId> held = held_now();
  for (const InodeId id : held) volume().hold(id);
  if (changed_elsewhere) {
    changed_elsewhere_ = true;
    for (const InodeId id : held) unchecked_.try_emplace(id, last_change_);
  }

  Comparison comparison{.lost = find_losses()};
  StaleNames stale{.names = std::exchange(changes_, {}).names, .all = changed_elsewhere};
  if (changed_elsewhere) add_names_of_root(stale);
  if (changed_elsewhere || comparison.lost > 0) comparison.stale = std::move(stale);
  return comparison;
}

/// Each change sets the ctime of its inode, so one whose attributes are as before has lost none.
std::uint64_t VolumeSlot::find_losses() {
  std::uint64_t lost = 0;
  for (const auto& [id, before] : std::exchange(unsynced_, {})) {
    const Result<Attributes> after = volume().attributes(id);
    if (before && after && *before == *after) continue;
    ++lost;
    has_lost_ = true;
    const bool may_exist = after || after.error().code != ESTALE;
    if (may_exist) unreported_.insert(id);
    // A directory stays usable, since it may be where a process works.
    if (S_ISDIR(after ? after->mode : before.value_or(Attributes{}).mode) || id == kRootInode) continue;
    if (may_exist) ++generations_[id];
    const auto page = counts_.find(page_for(id));
    if (page != counts_.end() && page->second[place_for(id)] > 0) revoked_.insert(id);
  }
  return lost;
}

/// The names that the root had, and those that it has now, which the kernel may know as absent.
void VolumeSlot::add_names_of_root(StaleNames& stale) {
  for (const std::string& name : root_names_) stale.names.emplace(kRootInode, name);
  if (const auto entries = volume().list(kRootInode, kFirstCookie, kMostRootNames)) {
    for (const DirectoryEntry& entry : *entries) stale.names.emplace(kRootInode, entry.name);
  }
}

void VolumeSlot::resume() {
  const std::lock_guard lock(gate_);
  suspended_ = false;
  used_ = false;
  deadline_.reset();
  refusal_.clear();
  changed_.notify_all();
}

}  // namespace lccr::fs
