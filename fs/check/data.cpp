// The part of an inspection that checks extents against the objects and the records in them.
#include <algorithm>

#include "fs/check/inspection.h"
#include "fs/log/scanner.h"
#include "fs/walk.h"

namespace lccr::fs {
namespace {

bool lies_within(const Extent& extent, std::uint64_t from, std::uint64_t to) {
  return extent.data.offset >= from && extent.data.offset <= to && extent.size <= to - extent.data.offset;
}

}  // namespace

Status Inspection::count_extents() {
  std::pair<InodeId, std::uint64_t> last_end;
  return walk_extents(scan_of(journal_), [&](InodeId id, const Extent& extent) {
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
  bool has_holes = false;
  for (const backend::ObjectInfo& info : store_.list(kLogPrefix)) {
    const auto object = log_.find(info.id);
    if (object == log_.end()) continue;
    LCCR_TRY(read_records(info, object->second));
    has_holes = has_holes || !object->second.holes.empty();
  }
  if (!has_holes) return {};
  // Where no head can be found, the index gets the benefit of the doubt. The data there may be lost as well.
  return walk_extents(scan_of(journal_), [&](InodeId id, const Extent& extent) {
    const auto holds_it = [&](const Range& hole) { return lies_within(extent, hole.from, hole.to); };
    return std::ranges::any_of(log_.at(extent.data.object).holes, holds_it) ? count_logged(id, extent, true)
                                                                            : Status();
  });
}

Status Inspection::read_records(const backend::ObjectInfo& info, LogObject& object) {
  const std::uint64_t done_before = progress_.done;
  Scanner scanner = LCCR_TRY(Scanner::open(store_, info));
  while (true) {
    const Result<std::optional<Head>> next = scanner.next();
    if (!next && next.error().code == ENOTSUP) return Failure(next.error());
    if (!next && !scanner.has_marks()) {
      object.holes.push_back({scanner.position().offset, object.size});
      return {};
    }
    if (!next) {
      const backend::Damage hole = scanner.skip_hole();
      object.holes.push_back({hole.offset, hole.offset + hole.size});
      continue;
    }
    if (!*next) return {};
    const Head& head = **next;
    ++report_.records;
    if (const auto* format = std::get_if<Format>(&head.record)) LCCR_TRY(check_format(*format));
    if (const std::optional<FileData> data = head.file_data()) {
      const Extent whole{{head.data_size, head.data}, data->offset};
      const auto parts =
          LCCR_TRY(journal_.read([&](const View& view) { return view.parts_of(data->id, whole); }));
      for (const Extent& part : parts) LCCR_TRY(count_logged(data->id, part, options_.data));
    }
    progress_.done = done_before + scanner.position().offset;
    LCCR_TRY(proceed());
  }
}

Status Inspection::count_logged(InodeId id, const Extent& extent, bool read) {
  if (Node* file = find(id)) file->logged += extent.size;
  if (read && extent.size <= kMaxDataSize && !unreadable_.contains(id)) {
    buffer_.resize(kMaxDataSize);
    const auto reader = LCCR_TRY(store_.open(extent.data.object));
    if (!reader->read(extent.data.offset, MutableBytes(buffer_).first(extent.size))) unreadable_.insert(id);
  }
  return proceed();
}

}  // namespace lccr::fs
