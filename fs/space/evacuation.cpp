#include "fs/space/evacuation.h"

#include <algorithm>

namespace lccr::fs {
namespace {

constexpr std::uint64_t kStepSize = 4 * kMiB;
constexpr int kStepRecords = 1024;
constexpr int kStepKeys = 4096;
constexpr int kOvertaken = ECANCELED;

}  // namespace

Evacuation::Evacuation(Journal& journal, Scanner scanner, std::vector<backend::Damage> damage)
    : journal_(&journal),
      scanner_(std::move(scanner)),
      damage_(std::move(damage)),
      phase_(damage_.empty() ? Phase::kScanning : Phase::kLookingForLosses) {}

Result<Evacuation> Evacuation::start(const backend::ObjectStore& store, Journal& journal,
                                     const backend::ObjectInfo& object,
                                     const std::vector<backend::Damage>& damage) {
  std::vector<backend::Damage> own = damage;
  std::erase_if(own, [&](const backend::Damage& lost) { return lost.object != object.id; });
  return Evacuation(journal, LCCR_TRY(Scanner::open(store, object)), std::move(own));
}

Result<bool> Evacuation::step() {
  if (journal_->ledger().live(object()) == 0) return false;
  return phase_ == Phase::kScanning ? scan() : search();
}

Result<bool> Evacuation::scan() {
  const Position limit = scanner_.position() + kStepSize;
  for (int records = 0; records < kStepRecords && scanner_.position() < limit; ++records) {
    if (journal_->ledger().live(object()) == 0) return false;
    const Result<std::optional<Head>> head = scanner_.next();
    if (!head || !*head) {
      phase_ = Phase::kSearching;
      return !head;
    }
    if (const std::optional<FileData> data = (*head)->file_data()) {
      LCCR_TRY(move({data->id, {{(*head)->data_size, (*head)->data}, data->offset}}));
    }
  }
  return true;
}

Result<bool> Evacuation::search() {
  const Key all(Table::kExtent);
  std::vector<Source> found;
  std::uint64_t bytes = 0;
  int keys = 0;
  const auto has_more = [&] { return bytes >= kStepSize || keys >= kStepKeys; };
  const std::string from = std::max(next_key_, all.text());
  LCCR_TRY(journal_->read([&](const View& view) {
    return view.scan<Stored>(from, all.limit(), [&](KeyReader key, const Stored& stored) {
      const Source source{InodeId{key.rising()}, {stored, key.rising() - stored.size}};
      if (stored.data.object == object()) bytes += found.emplace_back(source).extent.size + kExtentOverhead;
      ++keys;
      if (has_more()) next_key_ = Key(Table::kExtent, source.id).rising(source.extent.end()).limit();
      return !has_more();
    });
  }));
  if (phase_ == Phase::kSearching) {
    for (const Source& source : found) LCCR_TRY(move(source));
    return has_more();
  }
  if (std::ranges::any_of(found, [&](const Source& source) { return is_lost(source.extent); })) return false;
  if (!has_more()) {
    phase_ = Phase::kSearching;
    next_key_.clear();
  }
  return true;
}

bool Evacuation::is_lost(const Extent& extent) const {
  const backend::Damage bytes{extent.data.object, extent.data.offset, extent.size};
  return std::ranges::any_of(damage_, [&](const backend::Damage& lost) { return lost.overlaps(bytes); });
}

Status Evacuation::move(const Source& source) {
  // A write may cut a part while it is being read. What is left of it is then found by the next round.
  for (bool overtaken = true; overtaken;) {
    overtaken = false;
    const auto parts =
        LCCR_TRY(journal_->read([&](const View& view) { return view.parts_of(source.id, source.extent); }));
    if (parts.empty()) break;
    const Extent span = source.extent.clip(parts.front().offset, parts.back().end());
    if (buffer_.size() < span.size) buffer_.resize(span.size);
    const bool read_all =
        scanner_.reader().read(span.data.offset, MutableBytes(buffer_).first(span.size)).has_value();
    for (const Extent& part : parts) {
      const MutableBytes data = MutableBytes(buffer_).subspan(part.offset - span.offset, part.size);
      if (!read_all && !scanner_.reader().read(part.data.offset, data)) continue;
      overtaken |= !LCCR_TRY(move_part(source.id, part, data));
    }
  }
  return {};
}

Result<bool> Evacuation::move_part(InodeId id, const Extent& part, Bytes data) {
  const auto unchanged = [&](const View& view) -> Status {
    const std::vector<Extent> now = LCCR_TRY(view.parts_of(id, part));
    return now.size() == 1 && now.front().size == part.size ? Status() : refuse(kOvertaken);
  };
  const auto moved = journal_->apply(record::Move{id, part.offset}, data, unchanged);
  if (moved) return true;
  // The rules refuse a move of bytes that are gone before the gate is asked.
  const Status still = journal_->read(unchanged);
  if (!still && still.error().code == kOvertaken) return false;
  return Failure(moved.error());
}

}  // namespace lccr::fs
