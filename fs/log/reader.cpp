#include "fs/log/reader.h"

#include <algorithm>

#include "fs/log/log.h"
#include "fs/log/scanner.h"

namespace lccr::fs {
namespace {

/// Yields the records that can be read. A copy of it looks ahead.
class Cursor {
 public:
  struct Hole {
    backend::Damage bytes;
    bool has_marks = false;
    std::string cause;
  };

  Cursor(const backend::ObjectStore& store, std::span<const backend::ObjectInfo> objects, Position from)
      : store_(store), objects_(objects), from_(from) {}

  /// Nothing at the end. It adds to `holes` those that it passes.
  Result<std::optional<Head>> next() {
    for (; !objects_.empty(); objects_ = objects_.subspan(1), scanner_.reset()) {
      const backend::ObjectInfo& object = objects_.front();
      if (Position{object.id, object.size} <= from_) continue;
      if (!scanner_) {
        scanner_ = LCCR_TRY(Scanner::open(store_, object, object.id == from_.object ? from_.offset : 0));
        origin_ = scanner_->has_marks() ? Origin::kVersion2 : Origin::kVersion1;
      }
      Result<std::optional<Head>> head = scanner_->next();
      for (; !head && head.error().code != ENOTSUP; head = scanner_->next()) {
        holes.push_back(
            {scanner_->skip_hole(), scanner_->has_marks(),
             fmt::format("{} is unreadable in part: {}", name_of_log(object.name), head.error().message)});
        if (!scanner_->has_marks()) origin_ = Origin::kGuess;
      }
      if (!head || *head) return head;
    }
    return std::optional<Head>();
  }

  // Of the last record.
  [[nodiscard]] Origin origin() const { return origin_; }
  [[nodiscard]] const backend::ObjectReader& reader() const { return scanner_->reader(); }

  std::vector<Hole> holes;

 private:
  const backend::ObjectStore& store_;
  std::span<const backend::ObjectInfo> objects_;
  const Position from_;
  std::optional<Scanner> scanner_;
  Origin origin_ = Origin::kVersion2;
};

class LogReader {
 public:
  LogReader(std::uint64_t sequence, const LogVisitor& visitor) : reading_{sequence}, visitor_(visitor) {}

  Result<LogReading> run(Cursor cursor, std::optional<Position> to) {
    while (true) {
      std::optional<Head> head = LCCR_TRY(cursor.next());
      const std::vector<Cursor::Hole> holes = std::exchange(cursor.holes, {});
      for (const Cursor::Hole& hole : holes) reading_.holes.push_back(hole.bytes);
      const bool counted = head && cursor.origin() == Origin::kVersion2;
      const bool past = head && to && head->data > *to;

      if (!holes.empty()) {
        const Gap gap{holes.front().bytes.object, true, holes.front().cause};
        const bool measurable = counted && std::ranges::all_of(holes, &Cursor::Hole::has_marks);
        if (!measurable) LCCR_TRY(visitor_.gap(gap));
        if (counted) LCCR_TRY(bridge(cursor, *head, gap));
      } else if (counted && !past && head->sequence != reading_.sequence) {
        LCCR_TRY(skip_to(head->sequence, {head->data.object, false, "an object of the log is gone"}));
      }
      if (!head || past) return std::move(reading_);
      LCCR_TRY(visit(*head, cursor.origin()));
    }
  }

 private:
  Status visit(Head& head, Origin origin) {
    if (origin == Origin::kVersion2) reading_.sequence = head.sequence + (is_change(head.record) ? 1 : 0);
    return visitor_.record(head, origin);
  }

  Status skip_to(std::uint64_t sequence, const Gap& gap) {
    return std::exchange(reading_.sequence, sequence) == sequence ? Status() : visitor_.gap(gap);
  }

  /// Visits the copies of the changes that are missing before `after`, at which `ahead` stands.
  Status bridge(Cursor ahead, const Head& after, const Gap& gap) {
    for (std::optional<Head> head = after; head && reading_.sequence < after.sequence;
         head = LCCR_TRY(ahead.next())) {
      const auto* copies = std::get_if<record::Copies>(&head->record);
      if (copies == nullptr) continue;
      if (copies->first >= after.sequence) break;
      Blob data(head->data_size);
      if (!ahead.reader().read(head->data.offset, data)) {
        reading_.holes.push_back({head->data.object, head->data.offset, data.size()});
        continue;
      }
      std::vector<Head> changes = LCCR_TRY(parse_copies(data));
      for (Head& change : changes) {
        if (change.sequence < reading_.sequence || change.sequence >= after.sequence) continue;
        LCCR_TRY(skip_to(change.sequence, gap));
        LCCR_TRY(visit(change, Origin::kVersion2));
      }
    }
    return skip_to(after.sequence, gap);
  }

  LogReading reading_;
  const LogVisitor& visitor_;
};

}  // namespace

Result<LogReading> read_log(const backend::ObjectStore& store, LogPoint from, std::optional<Position> to,
                            const LogVisitor& visitor) {
  const std::vector<backend::ObjectInfo> objects = store.list(kLogPrefix);
  return LogReader(from.sequence, visitor).run({store, objects, from.position}, to);
}

}  // namespace lccr::fs
