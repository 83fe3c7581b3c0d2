#include "fs/log/log.h"

#include <algorithm>
#include <array>
#include <charconv>

namespace lccr::fs {
namespace {

/// With one more head, the copies still fit into the data of one record.
constexpr std::size_t kMostUncopied = kMaxDataSize - 2 * kMaxHeadSize;

std::uint64_t number_in(std::string_view text, int base) {
  std::uint64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number, base);
  return number;
}

}  // namespace

std::optional<std::uint64_t> salt_of(std::string_view name) {
  const std::size_t dot = name.find('.');
  return dot == std::string_view::npos ? std::nullopt : std::optional(number_in(name.substr(dot + 1), 16));
}

std::string_view name_of_log(std::string_view name) { return name.substr(0, name.find('.')); }

Log::Log(backend::ObjectStore& store) : store_(store) {
  for (const backend::ObjectInfo& object : store_.list(kLogPrefix)) {
    next_number_ = std::max(next_number_, number_in(object.name.substr(kLogPrefix.size()), 10) + 1);
    end_.position = {object.id, kPastAnyEnd};
  }
  resume(0);
  count_footprint();
}

void Log::resume(std::uint64_t sequence) {
  const std::lock_guard lock(mutex_);
  end_.changes = sequence;
  durable_ = copied_ = end_;
}

Result<Log::Prepared> Log::prepare(const Record& record, std::size_t data_size) {
  LCCR_TRY(open());
  LCCR_TRY(append_copies(false));
  if (copies_.size() > kMostUncopied) {
    LCCR_TRY(sync());
    LCCR_TRY(append_copies(false));
  }
  const Place place{end(), salt_};
  Blob head = encode_head(record, data_size, sequence(), place);
  const Position data = place.position + head.size();
  return Prepared{std::move(head), data, is_change(record)};
}

Status Log::append(const Prepared& record, Bytes data) {
  LCCR_TRY(writer_->append(std::array{Bytes(record.head), data}));
  if (record.is_change)
    add_copy(copies_, record.head, data.empty() ? std::nullopt : std::optional(record.data));
  const std::lock_guard lock(mutex_);
  last_record_ = record.data + data.size();
  end_ = {last_record_, end_.changes + (record.is_change ? 1 : 0), copied_.bytes_of_copies + copies_.size()};
  return {};
}

Status Log::confirm() {
  LCCR_TRY(open());
  return append_copies(true);
}

/// Only a sync is sure to end a stripe, and a copy in the same stripe as its change would be of no use.
Status Log::append_copies(bool even_none) {
  std::unique_lock lock(mutex_);
  const Tally durable = durable_;
  const record::Copies copies{copied_.changes, durable.changes - copied_.changes};
  if (copies.count == 0 && !even_none) return {};
  const std::size_t size = durable.bytes_of_copies - copied_.bytes_of_copies;
  const Blob head = encode_head(copies, size, end_.changes, {end_.position, salt_});
  lock.unlock();

  LCCR_TRY(writer_->append(std::array{Bytes(head), Bytes(copies_).first(size)}));
  copies_.erase(copies_.begin(), copies_.begin() + static_cast<std::ptrdiff_t>(size));
  lock.lock();
  end_.position.offset += head.size() + size;
  copied_ = durable;
  return {};
}

Status Log::open() {
  if (sealing_ || (writer_ && writer_->full())) LCCR_TRY(seal());
  return writer_ ? Status() : start_object();
}

/// A failure may leave an empty object, which is freed like any other that holds nothing.
Status Log::start_object() {
  const std::uint64_t salt = store_.random_number();
  std::string name = fmt::format("{}{}.{:016x}", kLogPrefix, next_number_++, salt);
  std::unique_ptr<backend::ObjectWriter> writer = LCCR_TRY(store_.create(name));
  const Blob head = encode_head(Format{}, 0, sequence(), {{writer->id(), 0}, salt});
  LCCR_TRY(writer->append(std::array{Bytes(head)}));
  salt_ = salt;
  const std::lock_guard replacing(writer_mutex_);
  const std::lock_guard lock(mutex_);
  writer_ = std::move(writer);
  open_name_ = std::move(name);
  end_.position = {writer_->id(), head.size()};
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
  end_.position.offset = kPastAnyEnd;
  durable_ = end_;
  copied_.position = end_.position;  // the catalog says how long a sealed object is
  return {};
}

Status Log::sync() {
  const std::shared_lock syncing(writer_mutex_);
  std::unique_lock lock(mutex_);
  const Tally target = end_;
  if (durable_.position >= target.position) return {};
  lock.unlock();
  LCCR_TRY(writer_->sync());
  lock.lock();
  if (durable_.position < target.position) durable_ = target;
  return {};
}

std::uint64_t Log::sequence() const {
  const std::lock_guard lock(mutex_);
  return end_.changes;
}

bool Log::confirmed() const {
  const std::lock_guard lock(mutex_);
  return copied_.changes == end_.changes && copied_.position >= last_record_ &&
         durable_.position >= end_.position;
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
  std::vector<backend::ObjectInfo> objects = store_.list(kLogPrefix);
  if (writer_) std::erase_if(objects, [&](const auto& object) { return object.id == writer_->id(); });
  return objects;
}

Position Log::end() const {
  const std::lock_guard lock(mutex_);
  return end_.position;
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
  for (const backend::ObjectInfo& object : store_.list(kLogPrefix)) {
    if (object.name != open_name_) closed_footprint_ += object.footprint;
  }
}

}  // namespace lccr::fs
