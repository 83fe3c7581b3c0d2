#include "fs/space/evacuation.h"

namespace lccr::fs {
namespace {

constexpr std::uint64_t kStepSize = 4 * kMiB;
constexpr int kStepRecords = 1024;
constexpr int kOvertaken = ECANCELED;

}  // namespace

Evacuation::Evacuation(Journal& journal, Scanner scanner, std::shared_ptr<const backend::ObjectReader> reader)
    : journal_(&journal), scanner_(std::move(scanner)), reader_(std::move(reader)) {}

Result<Evacuation> Evacuation::start(const backend::ObjectStore& store, Journal& journal, ObjectId object) {
  Scanner scanner = LCCR_TRY(Scanner::open(store, {object, 0}));
  return Evacuation(journal, std::move(scanner), LCCR_TRY(store.open(object)));
}

Result<bool> Evacuation::step() {
  const Position limit = scanner_.position() + kStepSize;
  for (int records = 0; records < kStepRecords && scanner_.position() < limit; ++records) {
    if (journal_->ledger().live(object()) == 0) return false;
    const std::optional<Scanner::Item> item = LCCR_TRY(scanner_.next());
    if (!item) return false;
    if (const std::optional<FileData> data = item->file_data()) {
      LCCR_TRY(move({data->id, {{item->data_size, item->data}, data->offset}}));
    }
  }
  return true;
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
    const bool read_all = reader_->read(span.data.offset, MutableBytes(buffer_).first(span.size)).has_value();
    for (const Extent& part : parts) {
      const MutableBytes data = MutableBytes(buffer_).subspan(part.offset - span.offset, part.size);
      if (!read_all && !reader_->read(part.data.offset, data)) continue;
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
