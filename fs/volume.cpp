#include "fs/volume.h"

#include <linux/falloc.h>

#include "fs/check/inspection.h"
#include "fs/contents.h"
#include "fs/damage.h"
#include "fs/repair/rebuild.h"
#include "fs/rules/rules.h"
#include "fs/steward.h"

namespace lccr::fs {
namespace {

static_assert(Volume::kMaxWriteSize == kMaxDataSize);

Timestamp time_on(const Clock& clock) {
  const Duration date = clock.date();
  const auto seconds = std::chrono::floor<std::chrono::seconds>(date);
  return {seconds.count(), static_cast<std::uint32_t>((date - seconds).count())};
}

Result<Inode> find_directory(const View& view, InodeId id) {
  Inode inode = LCCR_TRY(view.inode(id));
  if (!inode.is_directory()) return refuse(ENOTDIR);
  return inode;
}

}  // namespace

struct Volume::Parts {
  Parts(backend::ObjectStore& objects, Clock& time, std::optional<Rebuilt> made,
        std::unique_ptr<Journal> opened, const VolumeOptions& options)
      : store(objects),
        clock(time),
        read_only(options.read_only),
        rebuilt(std::move(made)),
        journal(std::move(opened)),
        steward(store, *journal, clock, options.cache_size / 2) {}

  Result<std::optional<Inode>> change(const Record& record, Bytes data = {}) {
    if (read_only) return refuse(EROFS);
    return steward.change(record, data);
  }

  /// For a record that always has a subject.
  Result<Attributes> change_inode(const Record& record) { return *LCCR_TRY(change(record)); }

  Status change_only(const Record& record, Bytes data = {}) {
    LCCR_TRY(change(record, data));
    return {};
  }

  Result<Inode> inode(InodeId id) const {
    return journal->read([&](const View& view) { return view.inode(id); });
  }

  /// How far into [from, to) one record may punch, so that its time and memory are bounded.
  Result<std::uint64_t> end_of_step(InodeId id, std::uint64_t from, std::uint64_t to) const {
    const auto look = [&](const View& view) { return view.extents(id, from, to, rules::kTrimStep); };
    const std::vector<Extent> extents = LCCR_TRY(journal->read(look));
    return extents.size() < rules::kTrimStep ? to : std::min(to, extents.back().end());
  }

  backend::ObjectStore& store;
  Clock& clock;
  const bool read_only;
  const std::optional<Rebuilt> rebuilt;
  const std::unique_ptr<Journal> journal;
  Steward steward;
};

Volume::Volume(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Volume::~Volume() = default;

Result<std::unique_ptr<Volume>> Volume::open(backend::ObjectStore& store, Clock& clock,
                                             const VolumeOptions& options) {
  // Half of the memory is for changes, and a share is left for the copy that RocksDB makes of them.
  const Database::Options database{.cache_size = options.cache_size / 3,
                                   .table_size = options.table_size,
                                   .background = !options.deterministic};
  LCCR_CHECK(options.read_only || options.rebuild == nullptr);
  std::optional<Rebuilt> rebuilt;
  if (options.rebuild != nullptr) {
    rebuilt = LCCR_TRY(rebuild_index(store, *options.rebuild, options.root_owner, time_on(clock)));
  }
  std::unique_ptr<Journal> opened = LCCR_TRY(Journal::open(
      store, {database, options.read_only, options.salvage, rebuilt ? rebuilt->index.get() : nullptr}));
  Journal& journal = *opened;
  std::unique_ptr<Volume> volume(
      new Volume(std::make_unique<Parts>(store, clock, std::move(rebuilt), std::move(opened), options)));
  if (journal.blank() && !options.create)
    return fail(ENOENT, "the pool holds no volume: its creation did not finish");
  if (journal.blank() && options.read_only) return refuse(EROFS);
  if (options.read_only) return volume;

  LCCR_TRY(store.require_volume_2());
  if (journal.blank()) LCCR_TRY(journal.make_root(options.root_owner, volume->now()));
  LCCR_TRY(volume->parts_->steward.adopt_orphans());
  return volume;
}

Status Volume::close() { return parts_->read_only ? Status() : parts_->steward.close(); }

Result<Attributes> Volume::lookup(InodeId directory, std::string_view name) {
  return parts_->journal->read([&](const View& view) -> Result<Attributes> {
    if (name == ".") return LCCR_TRY(view.inode(directory));  // of any inode: NFS finds files this way
    const Inode parent = LCCR_TRY(find_directory(view, directory));
    LCCR_TRY(rules::check_name(name));
    if (name == "..") return LCCR_TRY(view.inode(parent.parent));
    const std::optional<Entry> entry = LCCR_TRY(view.entry(directory, name));
    if (!entry) return refuse(ENOENT);
    return LCCR_TRY(view.inode(entry->id));
  });
}

Result<Attributes> Volume::create(InodeId directory, std::string_view name, const NewNode& node) {
  return parts_->change_inode(record::Create{now(), directory, std::string(name), node});
}

Result<Attributes> Volume::link(InodeId id, InodeId directory, std::string_view name) {
  return parts_->change_inode(record::Link{now(), id, directory, std::string(name)});
}

Status Volume::unlink(InodeId directory, std::string_view name) {
  return parts_->change_only(record::Unlink{now(), directory, std::string(name), false});
}

Status Volume::remove_directory(InodeId directory, std::string_view name) {
  return parts_->change_only(record::Unlink{now(), directory, std::string(name), true});
}

Status Volume::rename(InodeId from, std::string_view from_name, InodeId to, std::string_view to_name,
                      RenameMode mode) {
  return parts_->change_only(
      record::Rename{now(), from, std::string(from_name), to, std::string(to_name), mode});
}

Result<std::vector<DirectoryEntry>> Volume::list(InodeId directory, Cookie cookie, std::size_t most) {
  return parts_->journal->read([&](const View& view) -> Result<std::vector<DirectoryEntry>> {
    if (LCCR_TRY(find_directory(view, directory)).entries == 0) return std::vector<DirectoryEntry>();
    return view.list(directory, cookie, most);
  });
}

Result<std::string> Volume::read_link(InodeId id) {
  Inode inode = LCCR_TRY(parts_->inode(id));
  if (!S_ISLNK(inode.mode)) return refuse(EINVAL);
  return std::move(inode.target);
}

void Volume::hold(InodeId id) {
  if (!parts_->read_only) parts_->steward.hold(id);
}

void Volume::release(InodeId id, std::uint64_t count) { parts_->steward.release(id, count); }

std::vector<InodeId> Volume::held() { return parts_->steward.held(); }

Result<Attributes> Volume::attributes(InodeId id) { return LCCR_TRY(parts_->inode(id)); }

Result<Attributes> Volume::change(InodeId id, const AttributeChange& change) {
  return parts_->change_inode(record::SetAttributes{now(), id, change});
}

Result<std::string> Volume::get_xattr(InodeId id, std::string_view name) {
  LCCR_TRY(rules::check_xattr_name(name));
  return parts_->journal->read([&](const View& view) -> Result<std::string> {
    const Inode inode = LCCR_TRY(view.inode(id));
    std::optional<std::string> value = LCCR_TRY(view.xattr(inode, name));
    if (!value) return refuse(ENODATA);
    return std::move(*value);
  });
}

Result<std::vector<std::string>> Volume::list_xattrs(InodeId id) {
  return parts_->journal->read([&](const View& view) -> Result<std::vector<std::string>> {
    return view.xattr_names(LCCR_TRY(view.inode(id)));
  });
}

Status Volume::set_xattr(InodeId id, std::string_view name, std::string_view value, XattrMode mode) {
  return parts_->change_only(record::SetXattr{now(), id, std::string(name), std::string(value), mode});
}

Status Volume::remove_xattr(InodeId id, std::string_view name) {
  return parts_->change_only(record::SetXattr{now(), id, std::string(name), std::nullopt});
}

Result<std::size_t> Volume::read(InodeId id, std::uint64_t offset, MutableBytes into) {
  return read_contents(parts_->store, *parts_->journal, id, offset, into);
}

Status Volume::write(InodeId id, std::uint64_t offset, Bytes data) {
  if (data.empty()) return rules::check_file(LCCR_TRY(parts_->inode(id)));
  for (std::size_t done = 0; done < data.size(); done += kMaxWriteSize) {
    const Bytes piece = data.subspan(done, std::min(kMaxWriteSize, data.size() - done));
    LCCR_TRY(parts_->change(record::Write{now(), id, offset + done}, piece));
  }
  return {};
}

Status Volume::allocate(InodeId id, int flags, std::uint64_t offset, std::uint64_t size) {
  const int action = flags & ~FALLOC_FL_KEEP_SIZE;
  const bool grow = (flags & FALLOC_FL_KEEP_SIZE) == 0;
  if (size == 0) return refuse(EINVAL);
  if (action != 0 && action != FALLOC_FL_ZERO_RANGE && (action != FALLOC_FL_PUNCH_HOLE || grow)) {
    return refuse(EOPNOTSUPP);
  }
  if (offset > kMaxFileSize || size > kMaxFileSize - offset) return refuse(EFBIG);
  // Nothing is reserved, but a program that asks for what cannot fit learns it now.
  if (action == 0 && size > LCCR_TRY(parts_->inode(id)).stored + usage().available) return refuse(ENOSPC);

  const bool punch = action != 0;
  for (const std::uint64_t end = offset + size; offset < end; offset += size) {
    size = (punch ? LCCR_TRY(parts_->end_of_step(id, offset, end)) : end) - offset;
    LCCR_TRY(parts_->change(record::Allocate{now(), id, offset, size, punch, grow}));
  }
  return {};
}

Result<std::uint64_t> Volume::seek(InodeId id, std::uint64_t offset, Seek what) {
  return seek_contents(*parts_->journal, id, offset, what);
}

Status Volume::sync() { return parts_->steward.sync(); }
Status Volume::tick() { return parts_->steward.tick(); }
Result<bool> Volume::maintain() { return parts_->read_only ? false : parts_->steward.maintain(); }

Status Volume::checkpoint() {
  if (parts_->read_only) return {};
  LCCR_TRY(sync());
  return parts_->journal->checkpoint();
}

Status Volume::seal_objects() { return parts_->read_only ? Status() : parts_->journal->seal_all(); }

Usage Volume::usage() {
  const Room room = parts_->steward.room();
  return {room.total, room.available, parts_->journal->ledger().totals().inodes};
}

DamageReport Volume::damaged_files() { return find_damaged_files(parts_->store.damage(), *parts_->journal); }

bool Volume::cut_short() const { return parts_->journal->cut_short(); }

Result<CheckReport> Volume::check(const CheckOptions& options) {
  return Inspection::run(parts_->store, *parts_->journal, options);
}

Result<RepairReport> Volume::describe_rebuild() {
  return describe(parts_->rebuilt.value(), *parts_->journal, parts_->store);
}

Status Volume::store_rebuild() {
  return store_rebuilt(parts_->rebuilt.value(), *parts_->journal, parts_->store);
}

Timestamp Volume::now() const { return time_on(parts_->clock); }

}  // namespace lccr::fs
