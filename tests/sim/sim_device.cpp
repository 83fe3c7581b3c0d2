#include "tests/sim/sim_device.h"

#include <algorithm>
#include <utility>

namespace lccr::sim {

using backend::kPageSize;

namespace {

bool names_a_shard(const std::string& name) { return name.ends_with(".shard"); }

}  // namespace

Traffic& Traffic::operator+=(const Traffic& other) {
  reads += other.reads;
  bytes_read += other.bytes_read;
  writes += other.writes;
  bytes_written += other.bytes_written;
  syncs += other.syncs;
  bytes_synced += other.bytes_synced;
  removes += other.removes;
  return *this;
}

SimDevice::SimDevice(std::recursive_mutex& world, std::uint64_t seed, std::uint64_t capacity)
    : world_(world), random_(seed), filesystem_(random_.next()), capacity_(capacity) {}

void SimDevice::inject(Fault fault, unsigned times) {
  const std::lock_guard lock(world_);
  faults_[fault] = times;
  ++interventions_;
}

void SimDevice::hang(Hang what) {
  const std::lock_guard lock(world_);
  hang_ = what;
  ++interventions_;
}

void SimDevice::release() {
  std::unique_lock lock(world_);
  hang_.reset();
  ++interventions_;
  auto calls = std::exchange(held_, {});
  random_.shuffle(calls);
  lock.unlock();
  for (const auto& call : calls) call();
}

void SimDevice::set_delay(Duration delay) {
  const std::lock_guard lock(world_);
  delay_ = delay;
}

void SimDevice::heal() {
  {
    const std::lock_guard lock(world_);
    faults_.clear();
    delay_ = {};
  }
  release();
}

void SimDevice::set_capacity(std::uint64_t bytes) {
  const std::lock_guard lock(world_);
  capacity_ = bytes;
}

void SimDevice::lose_power() {
  const std::lock_guard lock(world_);
  ++boots_;
  std::erase_if(durable_files_,
                [&](const auto& file) { return !files_.contains(file.first) && random_.one_in(2); });
  for (const auto& [name, file] : files_) {
    if (random_.one_in(2)) durable_files_[name] = file;
  }
  files_ = durable_files_;
  for (const auto& [name, file] : files_) file->lose_power(random_);
}

void SimDevice::drop_cache() {
  const std::lock_guard lock(world_);
  for (const auto& [name, file] : files_) file->drop_cache();
}

void SimDevice::wipe() {
  const std::lock_guard lock(world_);
  ++boots_;
  label_.reset();
  files_.clear();
  durable_files_.clear();
}

void SimDevice::copy_from(const SimDevice& other) {
  const std::lock_guard lock(world_);
  wipe();
  label_ = other.label_;
  for (const auto& [name, file] : other.files_) set_contents(name, file->contents());
}

std::optional<Blob> SimDevice::label() const {
  const std::lock_guard lock(world_);
  return label_;
}

void SimDevice::set_label(std::optional<Blob> label) {
  const std::lock_guard lock(world_);
  label_ = std::move(label);
}

std::vector<backend::FileInfo> SimDevice::files() const {
  const std::lock_guard lock(world_);
  std::vector<backend::FileInfo> found;
  found.reserve(files_.size());
  for (const auto& [name, file] : files_) {
    found.push_back({name, file->size(), file->first_hole(), names_a_shard(name) && lasts(Fault::kDenied)});
  }
  return found;
}

Blob SimDevice::contents(const std::string& name) const {
  const std::lock_guard lock(world_);
  return files_.at(name)->contents();
}

void SimDevice::set_contents(const std::string& name, Bytes bytes) {
  const std::lock_guard lock(world_);
  durable_files_[name] = files_[name] = std::make_shared<SimFile>(bytes);
}

void SimDevice::erase(const std::string& name) {
  const std::lock_guard lock(world_);
  LCCR_CHECK(files_.erase(name) == 1);
  ++erasures_;
  durable_files_.erase(name);
}

void SimDevice::flip_bit(const std::string& name, std::uint64_t offset, backend::ReadFrom seen_by) {
  const std::lock_guard lock(world_);
  SimFile& file = *files_.at(name);
  LCCR_CHECK(offset < file.size());
  file.sync();
  file.flip_bit(offset, static_cast<unsigned>(random_.below(8)));
  if (seen_by == backend::ReadFrom::kCache) file.drop_cache();
}

std::uint64_t SimDevice::bytes_used() const {
  const std::lock_guard lock(world_);
  std::uint64_t used = 0;
  for (const auto& [name, file] : files_) used += round_up(file->size(), kPageSize);
  return used;
}

std::uint64_t SimDevice::bytes_unsynced() const {
  const std::lock_guard lock(world_);
  std::uint64_t unsynced = 0;
  for (const auto& [name, file] : files_) unsynced += file->unsynced_bytes();
  return unsynced;
}

std::size_t SimDevice::calls_held() const {
  const std::lock_guard lock(world_);
  return held_.size();
}

bool SimDevice::mute() const {
  const std::lock_guard lock(world_);
  return hang_ == Hang::kEverything || lasts(Fault::kDead);
}

std::uint64_t SimDevice::interventions() const {
  const std::lock_guard lock(world_);
  return interventions_;
}

std::uint64_t SimDevice::io_errors() const {
  const std::lock_guard lock(world_);
  return io_errors_;
}

Traffic SimDevice::traffic() const {
  const std::lock_guard lock(world_);
  return traffic_;
}

void SimDevice::reset_traffic() {
  const std::lock_guard lock(world_);
  traffic_ = {};
}

Result<std::size_t> SimDevice::read(const std::string& name, std::uint64_t offset, MutableBytes into,
                                    backend::ReadFrom from) {
  ++traffic_.reads;
  const auto file = files_.find(name);
  if (file == files_.end()) return fail(ENOENT, "there is no file {}", name);
  if (names_a_shard(name) && strikes(Fault::kDenied))
    return fail(EACCES, "permission to read {} is denied", name);
  if (strikes(Fault::kFailedRead) || (names_a_shard(name) && strikes(Fault::kBadSectors))) {
    random_.fill(into);
    return fail(EIO, "simulated failure to read {}", name);
  }
  const std::size_t size = file->second->read(offset, into, from);
  traffic_.bytes_read += size;
  return size;
}

Status SimDevice::write(const std::string& name, std::uint64_t offset, Bytes bytes) {
  ++traffic_.writes;
  if (names_a_shard(name) && strikes(Fault::kDenied))
    return fail(EACCES, "permission to write {} is denied", name);
  if (strikes(Fault::kFailedWrite)) return fail(EIO, "simulated failure to write {}", name);
  auto& file = files_[name];
  if (!file) file = std::make_shared<SimFile>();

  Status outcome;
  const std::uint64_t limit = round_up(file->size(), kPageSize) + round_down(space().free, kPageSize);
  if (offset + bytes.size() > limit) {
    bytes = bytes.first(limit - std::min(limit, offset));
    outcome = fail(ENOSPC, "no space to write {}", name);
  } else if (!bytes.empty() && strikes(Fault::kPartialWrite)) {
    bytes = bytes.first(random_.below(bytes.size()));
    outcome = fail(EIO, "simulated failure in the middle of writing {}", name);
  }

  traffic_.bytes_written += bytes.size();
  if (strikes(Fault::kMisdirectedWrite)) {
    misdirect(bytes);
  } else if (!strikes(Fault::kLostWrite)) {
    file->write(offset, bytes);
  }
  return outcome;
}

Status SimDevice::sync(const std::string& name) {
  ++traffic_.syncs;
  const auto file = files_.find(name);
  if (file == files_.end()) return fail(ENOENT, "there is no file {}", name);
  if (strikes(Fault::kFailedSync)) {
    file->second->forget_dirty_pages();
    return fail(EIO, "simulated failure to sync {}", name);
  }
  traffic_.bytes_synced += file->second->unsynced_bytes();
  file->second->sync();
  durable_files_[name] = file->second;
  return {};
}

Status SimDevice::trim(const std::string& name, std::uint64_t size) {
  const auto file = files_.find(name);
  if (file == files_.end()) return fail(ENOENT, "there is no file {}", name);
  file->second->trim(size);
  return {};
}

Status SimDevice::put(const std::string& name, Bytes bytes) {
  LCCR_TRY(write_whole(bytes.size()));
  set_contents(name, bytes);
  return {};
}

Status SimDevice::write_label(const Blob& label) {
  LCCR_TRY(write_whole(label.size()));
  label_ = label;
  return {};
}

void SimDevice::remove(const std::string& name) {
  ++traffic_.removes;
  files_.erase(name);
}

backend::DiskSpace SimDevice::space() const {
  return {.total = capacity_,
          .free = capacity_ - std::min(capacity_, bytes_used()),
          .filesystem = filesystem_,
          .version = erasures_};
}

bool SimDevice::strikes(Fault fault) {
  const auto armed = faults_.find(fault);
  if (armed == faults_.end() || armed->second == 0) return false;
  if (armed->second != kAlways) --armed->second;
  return true;
}

bool SimDevice::lasts(Fault fault) const {
  const std::lock_guard lock(world_);
  return faults_.contains(fault) && faults_.at(fault) == kAlways;
}

/// The part of an atomic replacement that can fail: writing and syncing the new copy beside the old.
Status SimDevice::write_whole(std::uint64_t size) {
  ++traffic_.writes;
  if (round_up(size, kPageSize) > space().free) return fail(ENOSPC, "no space for a new file");
  if (strikes(Fault::kFailedWrite) || strikes(Fault::kPartialWrite) || strikes(Fault::kFailedSync)) {
    return fail(EIO, "simulated failure to write a new file");
  }
  ++traffic_.syncs;
  traffic_.bytes_written += size;
  traffic_.bytes_synced += round_up(size, kPageSize);
  return {};
}

void SimDevice::misdirect(Bytes bytes) {
  SimFile& victim = *random_.pick(files_).second;
  const std::uint64_t offset = round_down(random_.between(0, victim.size()), kPageSize);
  victim.write(offset, bytes.first(std::min(bytes.size(), victim.size() - offset)));
  victim.sync();
}

}  // namespace lccr::sim
