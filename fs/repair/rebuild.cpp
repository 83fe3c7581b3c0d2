#include "fs/repair/rebuild.h"

#include <algorithm>

#include "fs/repair/reconcile.h"
#include "fs/repair/replay.h"
#include "fs/repair/tables.h"
#include "fs/repair/watched_store.h"

namespace lccr::fs {
namespace {

constexpr ObjectId kAllObjects{kNoLimit};
constexpr InodeId kFirstCreated{2};
constexpr ObjectId kFirstTableOfVersion1{5};  // after two manifests and two CURRENTs, and before any log

/// One attempt. It goes in three stages:
///
/// 1. The `current` index gives what can be read of the volume as it was at the summary's position.
/// 2. The keys that it cannot give come from the whole tables, which are `older`, and from a replay of all
/// that
///    is left of the log up to there. That has every byte in use, since the cleaner frees no other.
/// 3. The rest of the log is replayed on top.
class Rebuild {
 public:
  Rebuild(backend::ObjectStore& store, const RepairOptions& options, Owner owner, Timestamp time)
      : store_(store), options_(options), owner_(owner), time_(time), log_(store.list(kLogPrefix)) {}

  /// Either may be null. False unless what it has read is just as it says it is.
  Result<bool> read_index(const OldIndex* current,
                          const std::function<Result<const OldIndex*>()>& find_older) {
    draft_ = LCCR_TRY(make_draft());
    if (current != nullptr) {
      summary_ = current->summary();
      missing_ = LCCR_TRY(current->copy_to(*draft_, options_.misplaced));
      numbered_before_ = kAllObjects;
    } else {
      missing_.add("A", "Z");
      rebuilt_.sure_from = kNameless;
      numbered_before_ = first_id_that_is_gone();
    }
    if (!missing_.empty()) {
      rebuilt_.causes.emplace_back(current != nullptr ? "part of the index is unreadable or wrong"
                                                      : "the index cannot be opened");
      const OldIndex* older = LCCR_TRY(find_older());
      if (current == nullptr && older != nullptr) summary_ = older->summary();
      LCCR_TRY(fill_in(older));
    }

    const InodeId next_inode = summary_ ? summary_->totals.next_inode : kRootInode;
    const auto is_current = [&](InodeId id) {
      return history_is_whole_ || !missing_.contains(Key(Table::kInode, id).text());
    };
    // An earlier repair may have known of lost bytes whose object has since been freed.
    const bool has_holes = !rebuilt_.unread.empty() || store_.find(kLostRangesObject);
    Reconciled found =
        LCCR_TRY(reconcile(*draft_, store_, {owner_, time_, next_inode, is_current, has_holes}));
    rebuilt_.doubtful.merge(found.doubtful);
    rebuilt_.lost_names = std::move(found.lost_names);
    exact_ = current != nullptr && rebuilt_.doubtful.empty() && rebuilt_.lost_names.empty() &&
             draft_->ledger().totals().inodes == summary_->totals.inodes;
    return exact_;
  }

  Result<Rebuilt> finish() {
    if (summary_) {
      LenientReplay replay(*draft_, store_, {owner_, time_, exact_, numbered_before_});
      note(LCCR_TRY(replay.run({summary_->position, summary_->sequence}, std::nullopt)));
      for (const Gap& gap : replay.gaps()) note_cause(gap.cause);
      if (!replay.gaps().empty()) rebuilt_.sure_from = std::max(rebuilt_.sure_from, replay.sure_from());
      rebuilt_.doubtful.insert(replay.stand_ins().begin(), replay.stand_ins().end());
    }
    Totals totals = draft_->ledger().totals();
    totals.next_inode = std::max(totals.next_inode, InodeCeiling::stored_in(store_));
    draft_->ledger().post({}, totals);
    LCCR_TRY(house_the_nameless());
    LCCR_TRY(clip_lost_ranges());
    // The sequence skips one, so that no later repair takes the log for the whole history.
    const Position end = log_.empty() ? Position() : Position{log_.back().id, kPastAnyEnd};
    rebuilt_.index = LCCR_TRY(draft_->finish({end, sequence_ + 1}));
    return std::move(rebuilt_);
  }

 private:
  Result<std::unique_ptr<Draft>> make_draft() const {
    return Draft::make([this]() -> Status {
      return !options_.pace || options_.pace({})
                 ? Status()
                 : fail(ECANCELED, "the repair was stopped, and has changed nothing");
    });
  }

  void note(const LogReading& reading) {
    sequence_ = std::max(sequence_, reading.sequence);
    rebuilt_.unread.insert(rebuilt_.unread.end(), reading.holes.begin(), reading.holes.end());
  }

  void note_cause(const std::string& cause) {
    constexpr std::size_t kMostCauses = 10;
    if (rebuilt_.causes.size() < kMostCauses && std::ranges::count(rebuilt_.causes, cause) == 0)
      rebuilt_.causes.push_back(cause);
  }

  /// The ids of a new pool's objects run without a gap until one is removed. Before that gap, no object of
  /// the log can be missing.
  [[nodiscard]] ObjectId first_id_that_is_gone() const {
    ObjectId next = kFirstTableOfVersion1;
    for (const backend::ObjectInfo& object : store_.list("")) {
      if (object.id == next) next = ObjectId{static_cast<std::uint64_t>(next) + 1};
    }
    return next;
  }

  /// Whether the log before the summary's position holds a Create of version 1 for each number given out.
  Result<bool> has_every_create() const {
    if (!summary_) return false;
    auto next = static_cast<std::uint64_t>(kFirstCreated);
    const auto count = [&](Head& head, Origin origin) {
      if (origin == Origin::kVersion1 && std::holds_alternative<record::Create>(head.record)) ++next;
      return draft_->pause();
    };
    LCCR_TRY(read_log(store_, {}, summary_->position, {count, [](const Gap&) { return Status(); }}));
    return InodeId{next} == summary_->totals.next_inode;
  }

  Status fill_in(const OldIndex* older) {
    const bool has_version_1 =
        std::ranges::any_of(log_, [](const auto& object) { return !salt_of(object.name); });
    const bool numbered = has_version_1 && LCCR_TRY(has_every_create());
    const std::unique_ptr<Draft> history = LCCR_TRY(make_draft());
    LCCR_TRY(reconcile(*history, store_, {owner_, time_, kRootInode, [](InodeId) { return true; }}));
    LenientReplay replay(*history, store_,
                         {owner_, time_, !has_version_1, numbered ? kAllObjects : first_id_that_is_gone()});
    const LogReading reading =
        LCCR_TRY(replay.run({}, summary_ ? std::optional(summary_->position) : std::nullopt));
    note(reading);
    for (const Gap& gap : replay.gaps()) {
      if (gap.unreadable) note_cause(gap.cause);
    }
    history_is_whole_ =
        !has_version_1 && replay.gaps().empty() && summary_ && reading.sequence == summary_->sequence;

    // A stand-in knows nothing but its size, so the older tables go first.
    const auto is_stand_in = [&](InodeId id) { return id == kRootInode || replay.stand_ins().contains(id); };
    if (older != nullptr && !history_is_whole_) {
      for (const Table table : {Table::kInode, Table::kName, Table::kXattr}) {
        LCCR_TRY(fill_table(older->scan(), table, replay.reaped(), [](InodeId) { return false; }));
      }
    }
    for (const Table table : {Table::kInode, Table::kName, Table::kXattr, Table::kExtent}) {
      LCCR_TRY(fill_table(history->scan(), table, {}, is_stand_in));
    }
    return {};
  }

  Status fill_table(const Scan& source, Table table, const std::set<InodeId>& reaped,
                    const std::function<bool(InodeId)>& is_stand_in) {
    return walk(source, table, [&](KeyReader key, std::string_view value) -> Status {
      const InodeId id{key.rising()};
      if (id == kNameless || reaped.contains(id) || !missing_.contains(key.whole())) return {};
      const std::optional<std::string> had = LCCR_TRY(draft_->view().get(key.whole()));
      std::string wanted(value);
      if (table == Table::kName) {
        const std::optional<Entry> entry = decode_fields<Entry>(bytes_of(value));
        const std::optional<Entry> other = decode_fields<Entry>(bytes_of(had.value_or("")));
        const bool listed = other && other->cookie == Cookie{};  // the current listing has given it
        if (!entry || reaped.contains(entry->id) || !missing_.touches(Key(Table::kListing, id)) || listed ||
            (other && other->id > entry->id)) {
          return {};
        }
      } else if (table == Table::kInode) {
        wanted = newer_inode(had.value_or(""), wanted, is_stand_in(id));
      }
      // A count that adds up does not show that a value is the newest. Only of extents is that known: the
      // newest is always in the log, so it wins unless its head is lost.
      const bool is_newest = table == Table::kExtent ? rebuilt_.unread.empty() : history_is_whole_;
      if (!is_newest || (table == Table::kInode && id == kRootInode)) rebuilt_.doubtful.insert(id);
      return draft_->set(std::string(key.whole()), std::move(wanted));
    });
  }

  static std::string newer_inode(const std::string& older, const std::string& replayed, bool is_stand_in) {
    std::optional<Inode> kept = decode_fields<Inode>(bytes_of(older));
    const std::optional<Inode> other = decode_fields<Inode>(bytes_of(replayed));
    if (!kept || !other || (!is_stand_in && other->ctime > kept->ctime)) return replayed;
    kept->size = std::max(kept->size, other->size);
    return encode_fields(*kept);
  }

  /// In a directory that only the owner can enter, since nobody knows who was allowed to read them.
  Status house_the_nameless() {
    const std::vector<DirectoryEntry> nameless =
        LCCR_TRY(draft_->view().list(kNameless, kFirstCookie, kNoLimit));
    if (nameless.empty()) return {};
    InodeId home{};
    for (unsigned tries = 0; home == InodeId{}; ++tries) {
      const std::string name = numbered("lost+found", tries);
      if (!LCCR_TRY(draft_->view().entry(kRootInode, name))) {
        LCCR_TRY(draft_->apply(record::Create{time_, kRootInode, name, stand_in(S_IFDIR, owner_)}));
      }
      const std::optional<Entry> entry = LCCR_TRY(draft_->view().entry(kRootInode, name));
      const Inode found = LCCR_TRY(draft_->view().inode(entry->id));
      if (found.is_directory() && found.owner.uid == owner_.uid && (found.mode & (S_IRWXG | S_IRWXO)) == 0)
        home = found.id;
      rebuilt_.lost_and_found = "/" + name;
    }
    for (const DirectoryEntry& entry : nameless) {
      unsigned tries = 0;
      while (LCCR_TRY(draft_->view().entry(home, numbered(entry.name, tries)))) ++tries;
      LCCR_TRY(
          draft_->apply(record::Rename{time_, kNameless, entry.name, home, numbered(entry.name, tries)}));
      rebuilt_.doubtful.insert(entry.id);
      LCCR_TRY(draft_->pause());
    }
    rebuilt_.found = nameless.size();
    return {};
  }

  static std::string numbered(const std::string& name, unsigned tries) {
    return tries == 0 ? name : fmt::format("{}.{}", name, tries);
  }

  /// To the first and the last hole in them.
  Status clip_lost_ranges() {
    const std::vector<InodeId> files = LCCR_TRY(draft_->view().inodes_in(Table::kLost));
    for (const InodeId id : files) {
      const Inode file = LCCR_TRY(draft_->view().inode(id));
      const Range range{file.lost->from, std::min(file.lost->to, file.size)};
      std::optional<Range> holes;
      std::uint64_t covered = range.from;
      const auto reach = [&](std::uint64_t start) {
        if (start > covered) holes = Range{holes ? holes->from : covered, start};
      };
      const std::vector<Extent> extents = LCCR_TRY(draft_->view().extents(id, range.from, range.to));
      for (const Extent& extent : extents) {
        reach(extent.offset);
        covered = extent.end();
      }
      reach(range.to);
      LCCR_TRY(draft_->edit(id, [&](Inode& inode) { inode.lost = holes; }));
    }
    return {};
  }

  backend::ObjectStore& store_;
  const RepairOptions& options_;
  const Owner owner_;
  const Timestamp time_;
  const std::vector<backend::ObjectInfo> log_;

  std::unique_ptr<Draft> draft_;
  std::optional<Summary> summary_;
  KeyRanges missing_;
  ObjectId numbered_before_{};
  bool history_is_whole_ = false;  // the log has every change up to the summary
  bool exact_ = false;
  std::uint64_t sequence_ = 0;
  Rebuilt rebuilt_;
};

/// Whether all of `stretch` that cannot be read is known to be lost for good.
bool is_proven(const backend::ObjectStore& store, const std::vector<backend::Damage>& damage,
               const backend::Damage& stretch) {
  const auto reader = store.open(stretch.object);
  Blob buffer(kMiB);
  for (std::uint64_t at = stretch.offset, end = at + stretch.size; reader && at < end;) {
    backend::Damage piece{stretch.object, at, std::min(end - at, buffer.size())};
    for (const backend::Damage& known : damage) {
      if (!known.overlaps(piece)) continue;
      if (known.offset <= at) at = std::max(at, known.offset + known.size);
      piece.size = known.offset - std::min(known.offset, piece.offset);
    }
    if (piece.size > 0 && !(*reader)->read(at, MutableBytes(buffer).first(piece.size))) return false;
    at += piece.size;
  }
  return true;
}

std::vector<std::string> sorted_paths(const Paths& paths, const std::set<InodeId>& ids) {
  std::vector<std::string> sorted;
  for (const auto& [id, path] : paths.of) {
    if (ids.contains(id)) sorted.push_back(path);
  }
  std::ranges::sort(sorted);
  return sorted;
}

}  // namespace

Result<Rebuilt> rebuild_index(backend::ObjectStore& source, const RepairOptions& options, Owner owner,
                              Timestamp time) {
  WatchedStore store(source);
  Twins twins(store);
  const std::unique_ptr<OldIndex> current = LCCR_TRY(OldIndex::open(twins));
  std::optional<std::unique_ptr<OldIndex>> older;
  const auto find_older = [&]() -> Result<const OldIndex*> {
    if (!older) older = LCCR_TRY(OldIndex::from_tables(twins));
    return older->get();
  };

  // With only the manifest lost, the tables are the current index, unless some of them are gone too.
  const OldIndex* tables = current ? nullptr : LCCR_TRY(find_older());
  std::optional<Rebuild> rebuild(std::in_place, store, options, owner, time);
  if (tables == nullptr || !tables->has_all_tables() || !LCCR_TRY(rebuild->read_index(tables, find_older))) {
    LCCR_TRY(rebuild.emplace(store, options, owner, time).read_index(current.get(), find_older));
  }
  Rebuilt rebuilt = LCCR_TRY(rebuild->finish());
  if (!current && rebuilt.causes.empty())
    rebuilt.causes.emplace_back("the list of the index's tables is unreadable");
  std::ranges::copy(twins.unread(), std::back_inserter(rebuilt.unread));
  rebuilt.failed_reads = store.failed_reads();
  return rebuilt;
}

Result<RepairReport> describe(const Rebuilt& rebuilt, const Journal& journal,
                              const backend::ObjectStore& store) {
  std::set<InodeId> stale = rebuilt.doubtful;
  LCCR_TRY(walk(scan_of(journal), Table::kInode, [&](KeyReader key, std::string_view) {
    if (const InodeId id{key.rising()}; id < rebuilt.sure_from) stale.insert(id);
    return Status();
  }));
  const auto lost = LCCR_TRY(journal.read([](const View& view) { return view.inodes_in(Table::kLost); }));
  const std::set<InodeId> partial(lost.begin(), lost.end());
  std::set<InodeId> wanted = stale;
  wanted.insert(lost.begin(), lost.end());
  for (const auto& [directory, name] : rebuilt.lost_names) wanted.insert(directory);

  const std::vector<backend::Damage> damage = store.damage();
  const auto is_known = [&](const backend::Damage& unread) { return is_proven(store, damage, unread); };
  const Paths paths = find_paths(journal, wanted);
  RepairReport report{.causes = rebuilt.causes,
                      .losses_are_proven = std::ranges::all_of(rebuilt.unread, is_known),
                      .outdated = can_read_any(store, rebuilt.failed_reads),
                      .stale = sorted_paths(paths, stale),
                      .partial = sorted_paths(paths, partial),
                      .found = rebuilt.found,
                      .lost_and_found = rebuilt.lost_and_found};
  for (const auto& [directory, name] : rebuilt.lost_names) {
    const auto path = paths.of.find(directory);
    if (path != paths.of.end())
      report.gone.push_back(fmt::format("{}/{}", directory == kRootInode ? "" : path->second, name));
  }
  std::ranges::sort(report.gone);
  return report;
}

Status store_rebuilt(const Rebuilt& rebuilt, const Journal& journal, backend::ObjectStore& store) {
  LCCR_TRY(store.require_volume_2());
  const auto lost = LCCR_TRY(journal.read([](const View& view) { return view.inodes_in(Table::kLost); }));
  if (!lost.empty() && !store.find(kLostRangesObject)) {
    const std::unique_ptr<backend::ObjectWriter> marker = LCCR_TRY(store.create(kLostRangesObject));
    LCCR_TRY(marker->seal());
  }
  return Twins(store).replace_all(*rebuilt.index);
}

}  // namespace lccr::fs
