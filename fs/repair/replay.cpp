#include "fs/repair/replay.h"

#include <algorithm>
#include <tuple>

#include "fs/repair/reconcile.h"

namespace lccr::fs {
namespace {

std::uint32_t mode_of(std::uint8_t type) { return std::uint32_t{type} << kTypeShift; }

Result<std::vector<DirectoryEntry>> all_entries(const Draft& draft, InodeId directory) {
  return draft.view().list(directory, kFirstCookie, kNoLimit);
}

}  // namespace

Result<LogReading> LenientReplay::run(const LogPoint& from, std::optional<Position> to) {
  const LogVisitor visitor{[&](Head& head, Origin origin) { return replay(head, origin); },
                           [&](const Gap& gap) {
                             note_gap(gap);
                             return Status();
                           }};
  LogReading reading = LCCR_TRY(read_log(store_, from, to, visitor));
  LCCR_TRY(tidy());
  return reading;
}

void LenientReplay::note_gap(const Gap& gap) {
  gaps_.push_back(gap);
  options_.exact = false;
  sure_from_ = kNameless;
  if (!gap.unreadable) return;
  options_.numbered_before = {};
  whole_from_ = kNameless;
  widened_.clear();
}

Status LenientReplay::replay(Head& head, Origin origin) {
  LCCR_TRY(draft_.pause());
  if (const auto* format = std::get_if<Format>(&head.record)) return check_format(*format);
  if (options_.exact) {
    const Status applied = apply(head.record, {head.data_size, head.data});
    if (applied) return {};
    note_gap({head.data.object, false, "a record does not apply: " + applied.error().message});
  }
  if (origin != Origin::kVersion2 && !fill_in_numbers(head, origin)) return {};
  std::ignore = std::visit(
      [&](const auto& record) -> Status {
        if constexpr (requires { this->force(record); }) return force(record);
        return head.file_data() ? force_data(head) : Status();
      },
      head.record);
  return {};
}

/// For a record of version 1. False if it cannot be told which inodes it is about.
bool LenientReplay::fill_in_numbers(Head& head, Origin origin) {
  if (origin == Origin::kGuess) {
    // It may be no record at all, so it can add only to a file that the owner has to look at anyway.
    const std::optional<FileData> data = head.file_data();
    const auto is_nameless = [&](InodeId id) {
      return draft_.view().entry(kNameless, name_for_number(id)).value_or(std::nullopt);
    };
    return data && (!draft_.view().inode(data->id) || is_nameless(data->id));
  }
  const bool numbered = head.data.object < options_.numbered_before;
  const auto find = [&](InodeId directory, const std::string& name) {
    const std::optional<Entry> entry = draft_.view().entry(directory, name).value_or(std::nullopt);
    const Result<Inode> inode = draft_.view().inode(entry ? entry->id : InodeId{});
    return inode ? record::Named{inode->id, type_of(*inode)} : record::Named();
  };
  if (auto* create = std::get_if<record::Create>(&head.record)) {
    create->id = draft_.ledger().totals().next_inode;
  } else if (auto* unlink = std::get_if<record::Unlink>(&head.record)) {
    unlink->id = find(unlink->directory, unlink->name).id;
  } else if (auto* rename = std::get_if<record::Rename>(&head.record)) {
    rename->moved = find(rename->from, rename->from_name);
    rename->replaced = find(rename->to, rename->to_name);
  } else {
    return true;
  }
  return numbered;
}

Status LenientReplay::force(const record::Create& create) {
  sure_from_ = std::min(sure_from_, create.id);
  whole_from_ = std::min(whole_from_, create.id);
  const auto create_in_place = [&]() -> Status {
    LCCR_TRY(ensure(create.directory, S_IFDIR));
    LCCR_TRY(vacate(create.directory, create.name, create.time));
    return apply(create);
  };
  if (draft_.view().inode(create.id) || create_in_place()) return {};
  return apply(record::Create{create.time, kNameless, name_for_number(create.id), create.node, create.id});
}

Status LenientReplay::force(const record::Link& link) {
  return give_name(link.directory, link.name, {link.id, link.type}, link.time);
}

Status LenientReplay::force(const record::Unlink& unlink) {
  return take_name(unlink.directory, unlink.name, unlink.id, unlink.time);
}

Status LenientReplay::force(const record::Rename& rename) {
  if (rename.moved == rename.replaced || rename.moved == record::Named()) return {};
  LCCR_TRY(take_name(rename.from, rename.from_name, rename.moved.id, rename.time));
  LCCR_TRY(take_name(rename.to, rename.to_name, rename.replaced.id, rename.time));
  const Status given = give_name(rename.to, rename.to_name, rename.moved, rename.time);
  return rename.mode == RenameMode::kExchange
             ? give_name(rename.from, rename.from_name, rename.replaced, rename.time)
             : given;
}

Status LenientReplay::force(const record::SetAttributes& set) {
  if (set.change.size) LCCR_TRY(ready_file(set.id));
  return apply(set);
}

Status LenientReplay::force(record::SetXattr set) {
  set.mode = XattrMode::kEither;
  return apply(set);
}

Status LenientReplay::force(const record::Allocate& allocate) {
  LCCR_TRY(ready_file(allocate.id));
  return apply(allocate);
}

Status LenientReplay::force(const record::Trim& trim) {
  if (!trim.reap) return apply(trim);
  reaped_.insert(trim.id);
  return reap(trim.id);
}

Status LenientReplay::force_data(const Head& head) {
  const FileData place = *head.file_data();
  const Stored data{head.data_size, head.data};
  const auto* write = std::get_if<record::Write>(&head.record);
  // A trim that seems unfinished may have ended in a gap, and must not take bytes that were written since.
  const bool trimming = draft_.view().inode(place.id).value_or(Inode()).trim_from.has_value();
  if (write == nullptr && !trimming && apply(head.record, data)) return {};
  const Inode file = LCCR_TRY(ready_file(place.id));
  const Timestamp time = write != nullptr ? write->time : file.mtime;
  // A copy outlives the object of its change. The bytes were then dead, or a Move brings them back.
  if (!store_.open(data.data.object))
    return apply(record::Allocate{time, place.id, place.offset, data.size, true, true});
  return apply(record::Write{time, place.id, place.offset}, data);
}

/// The inode, or else a stand-in for it.
Result<Inode> LenientReplay::ensure(InodeId id, std::uint32_t type) {
  Result<Inode> inode = draft_.view().inode(id);
  if (inode || id == InodeId{} || (type != S_IFREG && type != S_IFDIR)) return inode;
  LCCR_TRY(apply(
      record::Create{options_.time, kNameless, name_for_number(id), stand_in(type, options_.owner), id}));
  stand_ins_.insert(id);
  return draft_.view().inode(id);
}

/// Before a file's size or contents change.
Result<Inode> LenientReplay::ready_file(InodeId id) {
  Inode file = LCCR_TRY(ensure(id, S_IFREG));
  while (file.trim_from) file = *LCCR_TRY(draft_.apply(record::Trim{id}));
  // It may have grown in the gap, so what lies past its last known end is no hole until a record says so.
  if (file.is_file() && id < whole_from_ && widened_.insert(id).second) {
    LCCR_TRY(draft_.edit(id, [](Inode& inode) {
      inode.lost = Range{std::min(inode.size, inode.lost ? inode.lost->from : kNoLimit), kNoLimit};
    }));
  }
  return file;
}

Status LenientReplay::apply(const Record& record, const Stored& data) {
  LCCR_TRY(draft_.apply(record, data));
  return {};
}

/// Frees a name, and keeps its inode.
Status LenientReplay::vacate(InodeId directory, const std::string& name, Timestamp time) {
  const std::optional<Entry> entry = LCCR_TRY(draft_.view().entry(directory, name));
  if (!entry) return {};
  const std::string number = name_for_number(entry->id);
  if (LCCR_TRY(draft_.view().entry(kNameless, number))) return apply(record::Unlink{time, directory, name});
  return apply(record::Rename{time, directory, name, kNameless, number});
}

Status LenientReplay::take_name(InodeId directory, const std::string& name, InodeId id, Timestamp time) {
  unlinked_.insert(id);
  const std::optional<Entry> entry = LCCR_TRY(draft_.view().entry(directory, name));
  return entry && entry->id == id ? vacate(directory, name, time) : Status();
}

Status LenientReplay::give_name(InodeId directory, const std::string& name, const record::Named& named,
                                Timestamp time) {
  unlinked_.erase(named.id);
  LCCR_TRY(ensure(directory, S_IFDIR));
  LCCR_TRY(vacate(directory, name, time));
  const Inode inode = LCCR_TRY(ensure(named.id, mode_of(named.type)));
  const std::string number = name_for_number(inode.id);
  if (LCCR_TRY(draft_.view().entry(kNameless, number)))
    return apply(record::Rename{time, kNameless, number, directory, name});
  if (!inode.is_directory()) return apply(record::Link{time, inode.id, directory, name});
  const std::vector<DirectoryEntry> siblings = LCCR_TRY(all_entries(draft_, inode.parent));
  const auto old = std::ranges::find(siblings, inode.id, &DirectoryEntry::id);
  return old == siblings.end() ? Status()
                               : apply(record::Rename{time, inode.parent, old->name, directory, name});
}

/// Removes an inode, unless it has a name whose removal is missing: those are left to tidy().
Status LenientReplay::reap(InodeId id) {
  const Inode inode = LCCR_TRY(draft_.view().inode(id));
  if (inode.entries > 0) {
    const std::vector<DirectoryEntry> children = LCCR_TRY(all_entries(draft_, id));
    for (const DirectoryEntry& child : children) LCCR_TRY(vacate(id, child.name, inode.ctime));
  }
  std::ignore = apply(record::Unlink{inode.ctime, kNameless, name_for_number(id), inode.is_directory()});
  while (LCCR_TRY(draft_.apply(record::Trim{id, true}))) {
  }
  return {};
}

/// Leaves under kNameless only what has no other name, and may be missed.
Status LenientReplay::tidy() {
  if (!reaped_.empty()) {
    LCCR_TRY(walk_values<Entry>(draft_.scan(), Table::kName,
                                [&](InodeId directory, KeyReader key, const Entry& entry) {
                                  if (directory != kNameless && reaped_.contains(entry.id))
                                    std::ignore = vacate(directory, std::string(key.name()), options_.time);
                                  return draft_.pause();
                                }));
  }
  const std::vector<DirectoryEntry> nameless = LCCR_TRY(all_entries(draft_, kNameless));
  for (const DirectoryEntry& entry : nameless) {
    const Inode inode = LCCR_TRY(draft_.view().inode(entry.id));
    if (!inode.is_directory() && inode.links > 1) {
      LCCR_TRY(apply(record::Unlink{inode.ctime, kNameless, entry.name}));
    } else if (reaped_.contains(inode.id) ||
               (unlinked_.contains(inode.id) && inode.stored == 0 && inode.entries == 0)) {
      LCCR_TRY(reap(inode.id));
    }
  }
  return {};
}

}  // namespace lccr::fs
