// The part of an inspection that checks extents against the objects and the records in them.
#include <algorithm>

#include "fs/check/inspection.h"
#include "fs/log/scanner.h"
#include "fs/walk.h"

namespace lccr::fs {
namespace {

/// Calls `visit(InodeId, Extent)`, in the order of both.
template <typename Visit>
Status walk_extents(const Journal& journal, const Visit& visit) {
  return walk_values<Stored>(journal, Table::kExtent, [&](InodeId id, KeyReader key, const Stored& stored) {
    return visit(id, Extent{stored, key.rising() - stored.size});
  });
}

bool lies_within(const Extent& extent, std::uint64_t from, std::uint64_t to) {
  return extent.data.offset >= from && extent.data.offset <= to && extent.size <= to - extent.data.offset;
}

}  // namespace

Status Inspection::count_extents() {
  std::pair<InodeId, std::uint64_t> last_end;
  return walk_extents(journal_, [&](InodeId id, const Extent& extent) {
    const auto [entry, first] = log_.try_emplace(extent.data.object);
    LogObject& object = entry->second;
    if (const auto reader = first ? store_.open(extent.data.object).value_or(nullptr) : nullptr) {
      object.size = reader->size();
    }
    object.live += extent.size + kExtentOverhead;

    Node* file = find(id);
    if (file == nullptr || !S_ISREG(file->mode)) {
      fault(id, "it is no file, yet it has an extent at {}", extent.offset);
      return proceed();
    }
    file->stored.found += extent.size;
    if (extent.size == 0 || extent.size > std::min<std::uint64_t>(extent.end(), kMaxDataSize)) {
      fault(id, "the extent that ends at {} has an impossible length", extent.end());
    } else if (std::pair(id, extent.offset) < last_end) {
      fault(id, "two extents overlap at {}", extent.offset);
    } else if (extent.end() > file->bound) {
      fault(id, "the extent at {} passes the end of the file", extent.offset);
    }
    last_end = {id, extent.end()};
    if (!lies_within(extent, 0, object.size)) unreadable_.insert(id);
    return proceed();
  });
}

/// A count that is too low would have the cleaner free an object that is in use.
Status Inspection::compare_live_bytes() {
  const Ledger& ledger = journal_.ledger();
  std::uint64_t stated = 0;
  for (const auto& [id, object] : log_) {
    const auto number = static_cast<std::uint64_t>(id);
    if (!store_.open(id)) fault(kVolume, "files have data in object {}, which does not exist", number);
    if (ledger.live(id) != object.live) {
      fault(kVolume, "object {} counts {} live bytes, and has {}", number, ledger.live(id), object.live);
    }
    stated += ledger.live(id);
    progress_.total += object.size;
  }
  if (stated != ledger.live()) {
    fault(kVolume, "{} live bytes are counted in objects that no file uses", ledger.live() - stated);
  }
  return proceed();
}

Status Inspection::read_log() {
  bool all_read = true;
  for (auto& [id, object] : log_) {
    if (object.size == 0) continue;
    const Status read = read_records(id, object);
    if (read) {
      object.scanned = object.size;
      continue;
    }
    if (read.error().code == ECANCELED) return Failure(read.error());
    fault(kVolume,
          "the records of object {} cannot be read from byte {} on, so the cleaner cannot empty it: {}",
          static_cast<std::uint64_t>(id), object.scanned, read.error().message);
    all_read = false;
  }
  if (all_read) return {};
  // Where no record can be found, the index gets the benefit of the doubt.
  return walk_extents(journal_, [&](InodeId id, const Extent& extent) {
    const LogObject& object = log_.at(extent.data.object);
    return lies_within(extent, object.scanned, object.size) ? bear_out(id, extent) : Status();
  });
}

Status Inspection::read_records(ObjectId id, LogObject& object) {
  const std::uint64_t done_before = progress_.done;
  Scanner scanner = LCCR_TRY(Scanner::open(store_, {id, 0}));
  while (const std::optional<Scanner::Item> item = LCCR_TRY(scanner.next())) {
    ++report_.records;
    if (const auto* format = std::get_if<Format>(&item->record)) LCCR_TRY(check_format(*format));
    if (const std::optional<FileData> data = item->file_data()) {
      const Extent whole{{item->data_size, item->data}, data->offset};
      const auto parts =
          LCCR_TRY(journal_.read([&](const View& view) { return view.parts_of(data->id, whole); }));
      for (const Extent& part : parts) LCCR_TRY(bear_out(data->id, part));
    }
    object.scanned = scanner.position().offset;
    progress_.done = done_before + object.scanned;
    LCCR_TRY(proceed());
  }
  return {};
}

Status Inspection::bear_out(InodeId id, const Extent& extent) {
  if (Node* file = find(id)) file->logged += extent.size;
  if (options_.data && extent.size <= kMaxDataSize && !unreadable_.contains(id)) {
    buffer_.resize(kMaxDataSize);
    const auto reader = LCCR_TRY(store_.open(extent.data.object));
    if (!reader->read(extent.data.offset, MutableBytes(buffer_).first(extent.size))) unreadable_.insert(id);
  }
  return proceed();
}

}  // namespace lccr::fs
