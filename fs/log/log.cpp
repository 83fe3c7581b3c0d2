#include "fs/log/log.h"

#include <algorithm>
#include <array>
#include <charconv>

namespace lccr::fs {
namespace {

constexpr std::string_view kPrefix = "log-";

/// No object is this long. A mount that finds it in the index need not know where the object ends, which in
/// an encrypted pool only its last block can tell.
constexpr std::uint64_t kPastAnyEnd = 4 * kGiB;

std::uint64_t number_of(std::string_view name) {
  std::uint64_t number = 0;
  std::from_chars(name.data() + kPrefix.size(), name.data() + name.size(), number);
  return number;
}

}  // namespace

Log::Log(backend::ObjectStore& store) : store_(store) {
  for (const backend::ObjectInfo& object : store_.list(kPrefix)) {
    next_number_ = std::max(next_number_, number_of(object.name) + 1);
    end_ = {object.id, kPastAnyEnd};
  }
  durable_ = end_;
  count_footprint();
}

Result<Position> Log::prepare() {
  if (sealing_ || (writer_ && writer_->full())) LCCR_TRY(seal());
  if (!writer_) LCCR_TRY(start_object());
  return end();
}

Status Log::append(Bytes head, Bytes data) {
  LCCR_TRY(writer_->append(std::array{head, data}));
  const std::lock_guard lock(mutex_);
  end_.offset += head.size() + data.size();
  return {};
}

Status Log::start_object() {
  std::string name = fmt::format("{}{}", kPrefix, next_number_);
  std::unique_ptr<backend::ObjectWriter> writer = LCCR_TRY(store_.create(name));
  const Blob head = encode_head(Format{}, 0);
  LCCR_TRY(writer->append(std::array{Bytes(head)}));
  ++next_number_;

  const std::lock_guard replacing(writer_mutex_);
  const std::lock_guard lock(mutex_);
  writer_ = std::move(writer);
  open_name_ = std::move(name);
  end_ = {writer_->id(), head.size()};
  return {};
}

Status Log::seal() {
  if (!writer_) return {};
  const std::lock_guard replacing(writer_mutex_);
  sealing_ = true;
  LCCR_TRY(writer_->seal());
  sealing_ = false;
  writer_.reset();

  const std::lock_guard lock(mutex_);
  // No new count: it would leave out objects that are being removed, whose space is not free yet.
  if (const auto sealed = store_.find(open_name_)) closed_footprint_ += sealed->footprint;
  open_name_.clear();
  end_.offset = kPastAnyEnd;
  durable_ = end_;
  return {};
}

Status Log::sync() {
  const std::shared_lock syncing(writer_mutex_);
  std::unique_lock lock(mutex_);
  const Position target = end_;
  if (durable_ >= target) return {};
  lock.unlock();
  LCCR_TRY(writer_->sync());
  lock.lock();
  durable_ = std::max(durable_, target);
  return {};
}

Status Log::remove(std::span<const ObjectId> ids) {
  if (ids.empty()) return {};
  Status status = store_.remove(ids);
  recount();
  return status;
}

void Log::recount() {
  const std::lock_guard lock(mutex_);
  count_footprint();
}

std::vector<backend::ObjectInfo> Log::closed_objects() const {
  std::vector<backend::ObjectInfo> objects = store_.list(kPrefix);
  if (writer_) std::erase_if(objects, [&](const auto& object) { return object.id == writer_->id(); });
  return objects;
}

Position Log::end() const {
  const std::lock_guard lock(mutex_);
  return end_;
}

std::optional<backend::ObjectInfo> Log::open_object() const {
  const std::lock_guard lock(mutex_);
  return open_name_.empty() ? std::nullopt : store_.find(open_name_);
}

std::uint64_t Log::footprint() const {
  const std::lock_guard lock(mutex_);
  const auto open = open_name_.empty() ? std::nullopt : store_.find(open_name_);
  return closed_footprint_ + (open ? open->footprint : 0);
}

void Log::count_footprint() {
  closed_footprint_ = 0;
  for (const backend::ObjectInfo& object : store_.list(kPrefix)) {
    if (object.name != open_name_) closed_footprint_ += object.footprint;
  }
}

}  // namespace lccr::fs
