#include "fs/fuse/operations.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cstdio>
#include <span>
#include <type_traits>

#include "backend/base/buffer.h"
#include "fs/fuse/listing.h"
#include "fs/fuse/mapped_pages.h"
#include "fs/fuse/privileges.h"
#include "fs/fuse/protocol.h"
#include "fs/fuse/request.h"
#include "fs/rules/acl.h"

namespace lccr::fs::fuse {
namespace {

constexpr unsigned kMostBackgroundRequests = 64;

std::uint64_t unsigned_of(off_t offset) { return static_cast<std::uint64_t>(offset); }

/// There is no writeback cache: a write reaches the volume before it returns, so ENOSPC and the times
/// come when a program expects them, and a small file takes fewer round trips.
void on_init(void* context, fuse_conn_info* connection) {
  Mount& mount = *static_cast<Mount*>(context);
  mount.capable = connection->capable;
  connection->want =
      connection->capable &
      (FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_DONT_MASK |
       FUSE_CAP_POSIX_ACL | FUSE_CAP_READDIRPLUS | FUSE_CAP_READDIRPLUS_AUTO |
       (mount.options.strict_access_times ? 0 : FUSE_CAP_CACHE_SYMLINKS));
  connection->max_read = mount.options.max_read;  // libfuse ends a session where this and the option differ
  connection->max_write = Volume::kMaxWriteSize;
  connection->max_background = kMostBackgroundRequests;
  connection->congestion_threshold = kMostBackgroundRequests;
  connection->time_gran = 1;
}

Error lost_changes(InodeId id) {
  return {EIO, fmt::format("inode {} lost changes that were not synced, when the pool had to be opened anew",
                           static_cast<std::uint64_t>(id))};
}

/// Whether one of a request's arguments shows that it was made through an open file.
bool is_handle(const fuse_file_info* file) { return file != nullptr; }
template <typename Other>
bool is_handle(const Other&)
  requires(!std::is_same_v<Other, fuse_file_info*>)
{
  return false;
}

/// Wraps the handler of each request that needs the volume. `subject` is an inode, except for a symlink.
template <auto kHandler, typename Subject, typename... Arguments>
void serving(fuse_req_t raw, Subject subject, Arguments... arguments) {
  const Request request(raw);
  const Result<VolumeSlot::Use> use = request.slot().use();
  if (!use) return request.reply_error(use.error());
  if constexpr (std::is_same_v<Subject, fuse_ino_t>) {
    // ESTALE has the kernel look the name up again, and so find the file as it is now.
    if (const InodeId id{subject}; request.slot().is_revoked(id))
      return request.reply_error((is_handle(arguments) || ...) ? lost_changes(id) : Error{ESTALE});
  }
  kHandler(raw, subject, arguments...);
}

template <auto kHandler, typename Subject, typename... Arguments>
void make_change(fuse_req_t raw, Subject subject, Arguments... arguments) {
  Mount& mount = Request(raw).mount();
  std::unique_lock lock(mount.changing, std::defer_lock);
  if (mount.options.strict_access_times) lock.lock();
  kHandler(raw, subject, arguments...);
  if constexpr (std::is_same_v<Subject, fuse_ino_t>) mount.slot.note_change(InodeId{subject});
}

/// The same for each request that changes the volume.
template <auto kHandler, typename... Arguments>
void changing(fuse_req_t raw, Arguments... arguments) {
  serving<make_change<kHandler, Arguments...>>(raw, arguments...);
}

/// The outcome of a change to `subject`, a Name or an inode, once it is as durable as the mount asks.
template <typename T, typename Subject>
Result<T> committed(const Request& request, const Subject& subject, Result<T> changed) {
  if (changed) LCCR_TRY(request.commit(subject));
  return changed;
}

// Names.

void on_lookup(fuse_req_t raw, fuse_ino_t directory, const char* name) {
  const Request request(raw);
  const Result<Attributes> found = request.volume().lookup(InodeId{directory}, name);
  if (found) request.slot().note_name(InodeId{directory}, name);
  request.reply_entry(!found && found.error().code == ENOENT ? Attributes() : found);
}

void on_forget(fuse_req_t raw, fuse_ino_t id, std::uint64_t count) {
  Request(raw).slot().release(InodeId{id}, count);
  fuse_reply_none(raw);
}

void on_forget_many(fuse_req_t raw, std::size_t count, fuse_forget_data* all) {
  for (const fuse_forget_data& one : std::span(all, count)) {
    Request(raw).slot().release(InodeId{one.ino}, one.nlookup);
  }
  fuse_reply_none(raw);
}

void make_node(fuse_req_t raw, fuse_ino_t directory, const char* name, NewNode node) {
  const Request request(raw);
  node.umask = request.caller().umask;
  node.owner = {request.caller().uid, request.caller().gid};
  const Result<Attributes> made = request.volume().create(InodeId{directory}, name, node);
  if (made) request.slot().note_change(made->id);
  request.reply_entry(committed(request, Name{InodeId{directory}, name}, made));
}

void on_mknod(fuse_req_t raw, fuse_ino_t directory, const char* name, mode_t mode, dev_t device) {
  make_node(raw, directory, name, {.mode = mode, .device = device});
}

void on_mkdir(fuse_req_t raw, fuse_ino_t directory, const char* name, mode_t mode) {
  make_node(raw, directory, name, {.mode = S_IFDIR | mode});
}

void on_symlink(fuse_req_t raw, const char* target, fuse_ino_t directory, const char* name) {
  make_node(raw, directory, name, {.mode = S_IFLNK, .target = target});
}

void on_link(fuse_req_t raw, fuse_ino_t id, fuse_ino_t directory, const char* name) {
  const Request request(raw);
  request.reply_entry(committed(request, Name{InodeId{directory}, name},
                                request.volume().link(InodeId{id}, InodeId{directory}, name)));
}

void on_unlink(fuse_req_t raw, fuse_ino_t directory, const char* name) {
  const Request request(raw);
  request.reply_status(
      committed(request, Name{InodeId{directory}, name}, request.volume().unlink(InodeId{directory}, name)));
}

void on_rmdir(fuse_req_t raw, fuse_ino_t directory, const char* name) {
  const Request request(raw);
  request.reply_status(committed(request, Name{InodeId{directory}, name},
                                 request.volume().remove_directory(InodeId{directory}, name)));
}

/// The kernel caches the listing of a directory, with the `..` that it had before it was moved.
void drop_listing(const Request& request, Name moved) {
  const Result<Attributes> found = request.volume().lookup(moved.directory, moved.name);
  if (!found || !S_ISDIR(found->mode)) return;
  // The pages of a listing are not locked across a request, so this cannot wait for us.
  fuse_lowlevel_notify_inval_inode(request.session(), static_cast<fuse_ino_t>(found->id), 0, 0);
}

void on_rename(fuse_req_t raw, fuse_ino_t from, const char* from_name, fuse_ino_t to, const char* to_name,
               unsigned flags) {
  const Request request(raw);
  if (flags != 0 && flags != RENAME_NOREPLACE && flags != RENAME_EXCHANGE)
    return request.reply_error({EINVAL});
  const RenameMode mode = flags == RENAME_NOREPLACE  ? RenameMode::kNoReplace
                          : flags == RENAME_EXCHANGE ? RenameMode::kExchange
                                                     : RenameMode::kReplace;
  const Name source{InodeId{from}, from_name};
  const Name target{InodeId{to}, to_name};
  const Status renamed =
      request.volume().rename(source.directory, from_name, target.directory, to_name, mode);
  if (!renamed) return request.reply_error(renamed.error());
  if (from != to) drop_listing(request, target);
  if (from != to && mode == RenameMode::kExchange) drop_listing(request, source);
  request.reply_status(request.commit(source, target));
}

void on_readlink(fuse_req_t raw, fuse_ino_t id) {
  const Request request(raw);
  const Result<std::string> target = request.volume().read_link(InodeId{id});
  if (!target) return request.reply_error(target.error());
  request.note_access(InodeId{id});
  fuse_reply_readlink(raw, target->c_str());
}

template <bool kWithAttributes>
void on_readdir(fuse_req_t raw, fuse_ino_t id, std::size_t size, off_t cookie, fuse_file_info* file) {
  if ((file->flags & O_NOATIME) == 0) Request(raw).note_access(InodeId{id});
  reply_listing(Request(raw), InodeId{id}, Cookie{unsigned_of(cookie)}, size, kWithAttributes);
}

/// A handle has no state here. Told ENOSYS, the kernel opens and closes on its own, and keeps its caches.
template <unsigned kCanDoWithout>
void on_open(fuse_req_t raw, fuse_ino_t, fuse_file_info* file) {
  const Request request(raw);
  if (request.mount().options.strict_access_times) {
    // Each read must reach us. On an older kernel, that is only the first of a page after each open.
    file->direct_io = kCanDoWithout == FUSE_CAP_NO_OPEN_SUPPORT && can_map_uncached_files();
  } else if (request.kernel_has(kCanDoWithout)) {
    fuse_reply_err(raw, ENOSYS);
    return;
  } else {
    file->keep_cache = 1;
    file->cache_readdir = 1;
  }
  fuse_reply_open(raw, file);
}

// Attributes.

void on_getattr(fuse_req_t raw, fuse_ino_t id, fuse_file_info*) {
  const Request request(raw);
  request.reply_attributes(request.volume().attributes(InodeId{id}));
}

void on_setattr(fuse_req_t raw, fuse_ino_t id, struct stat* to, int which, fuse_file_info*) {
  const Request request(raw);
  const auto has = [&](int bit) { return (which & bit) != 0; };
  const Timestamp now = request.volume().now();
  const auto time_of = [&](const timespec& time, int now_bit) {
    return has(now_bit) ? now : Timestamp{time.tv_sec, static_cast<std::uint32_t>(time.tv_nsec)};
  };
  AttributeChange change{.ctime = now};
  if (has(FUSE_SET_ATTR_MODE)) {
    change.permissions = to->st_mode & ALLPERMS;
  } else if (must_clear_set_id() || sets_nothing()) {
    const auto permissions = sets_nothing() ? permissions_after_empty_change(request, InodeId{id})
                                            : without_set_id(request, InodeId{id});
    if (!permissions) return request.reply_error(permissions.error());
    change.permissions = *permissions;
  }
  if (has(FUSE_SET_ATTR_UID)) change.uid = to->st_uid;
  if (has(FUSE_SET_ATTR_GID)) change.gid = to->st_gid;
  if (has(FUSE_SET_ATTR_SIZE)) {
    change.size = unsigned_of(to->st_size);
    change.mtime = now;
  }
  if (has(FUSE_SET_ATTR_ATIME)) change.atime = time_of(to->st_atim, FUSE_SET_ATTR_ATIME_NOW);
  if (has(FUSE_SET_ATTR_MTIME)) change.mtime = time_of(to->st_mtim, FUSE_SET_ATTR_MTIME_NOW);
  request.reply_attributes(committed(request, InodeId{id}, request.volume().change(InodeId{id}, change)));
}

void on_getxattr(fuse_req_t raw, fuse_ino_t id, const char* name, std::size_t room) {
  const Request request(raw);
  if (request.slot().read_only() && InodeId{id} == kRootInode && name == std::string_view(kOpenedReadOnly)) {
    return request.reply_sized(std::string(), room);
  }
  request.reply_sized(request.volume().get_xattr(InodeId{id}, name), room);
}

void on_listxattr(fuse_req_t raw, fuse_ino_t id, std::size_t room) {
  const Request request(raw);
  const auto names = request.volume().list_xattrs(InodeId{id});
  if (!names) return request.reply_error(names.error());
  std::string list;
  for (const std::string& name : *names) {
    if (request.caller().uid == 0 || !name.starts_with("trusted.")) list.append(name).push_back('\0');
  }
  request.reply_sized(list, room);
}

void on_setxattr(fuse_req_t raw, fuse_ino_t id, const char* name, const char* value, std::size_t size,
                 int flags) {
  const Request request(raw);
  const XattrMode mode = (flags & XATTR_CREATE) != 0    ? XattrMode::kCreate
                         : (flags & XATTR_REPLACE) != 0 ? XattrMode::kReplace
                                                        : XattrMode::kEither;
  const Status ready = name == kAccessAcl ? drop_setgid_of_outsider(request, InodeId{id}) : Status();
  if (!ready) return request.reply_error(ready.error());
  request.reply_status(
      committed(request, InodeId{id}, request.volume().set_xattr(InodeId{id}, name, {value, size}, mode)));
}

void on_removexattr(fuse_req_t raw, fuse_ino_t id, const char* name) {
  const Request request(raw);
  if (name == kCapabilities) {  // the first step of a chown, which may be one to refuse
    const auto allowed = permissions_after_empty_change(request, InodeId{id});
    if (!allowed) return request.reply_error(allowed.error());
  }
  request.reply_status(committed(request, InodeId{id}, request.volume().remove_xattr(InodeId{id}, name)));
}

void on_statfs(fuse_req_t raw, fuse_ino_t) {
  constexpr std::uint64_t kBlock = 4096;
  constexpr std::uint64_t kBytesPerInode = 256;  // inodes are not set aside, so their count is an estimate
  const Request request(raw);
  const Result<VolumeSlot::Use> use =
      request.slot().use(VolumeSlot::Needs::kMemory);  // df lets the disks rest
  if (!use) return request.reply_error(use.error());
  const Usage usage = request.volume().usage();
  struct statvfs out{};
  out.f_bsize = out.f_frsize = kBlock;
  out.f_blocks = usage.total / kBlock;
  out.f_bfree = out.f_bavail = usage.available / kBlock;
  out.f_ffree = out.f_favail = usage.available / kBytesPerInode;
  out.f_files = usage.inodes + out.f_ffree;
  out.f_namemax = kMaxNameSize;
  fuse_reply_statfs(raw, &out);
}

// Contents.

void on_read(fuse_req_t raw, fuse_ino_t id, std::size_t size, off_t offset, fuse_file_info* file) {
  const Request request(raw);
  const Buffer buffer(size);
  const auto count = request.volume().read(InodeId{id}, unsigned_of(offset), buffer.bytes());
  if (!count) return request.reply_error(count.error());
  if ((file->flags & O_NOATIME) == 0) request.note_access(InodeId{id});
  fuse_reply_buf(raw, reinterpret_cast<const char*>(buffer.data()), *count);
}

Status drop_privileges_for_write(const Request& request, InodeId id, const fuse_file_info& file) {
  if (must_clear_set_id()) LCCR_TRY(clear_set_id_for_write(request, id));
  // The kernel removes capabilities only on a write through its cache.
  if (!request.mount().options.strict_access_times || file.writepage != 0) return {};
  const Status removed = request.volume().remove_xattr(id, kCapabilities);
  return removed || removed.error().code == ENODATA ? Status() : removed;
}

/// The kernel appends at the size that it has cached, and no notice makes it ask again first. A write with
/// RWF_APPEND looks like any other, so until the kernel has asked, none may land elsewhere than at the end.
Status check_append(const Request& request, InodeId id, std::uint64_t offset, const fuse_file_info& file) {
  if (file.writepage != 0 || !request.slot().was_changed_elsewhere()) return {};
  const Attributes now = LCCR_TRY(request.volume().attributes(id));
  const bool may_append = request.slot().has_outdated_size(now) || (file.flags & O_APPEND) != 0;
  if (!may_append || now.size == offset) return {};
  return fail(EIO, "another writer has changed inode {}: open the file again to write to it",
              static_cast<std::uint64_t>(id));
}

void on_write(fuse_req_t raw, fuse_ino_t id, const char* data, std::size_t size, off_t offset,
              fuse_file_info* file) {
  const Request request(raw);
  Status written = check_append(request, InodeId{id}, unsigned_of(offset), *file);
  if (written) written = drop_privileges_for_write(request, InodeId{id}, *file);
  if (written) written = request.volume().write(InodeId{id}, unsigned_of(offset), bytes_of({data, size}));
  // After an asynchronous direct write the kernel sends no fsync. O_SYNC includes this bit, and `-o sync`
  // sets it.
  if (written && (file->flags & O_DSYNC) != 0) written = request.volume().sync();
  if (!written && file->writepage != 0) request.mount().page_error = written.error().code;
  if (!written) return request.reply_error(written.error());
  fuse_reply_write(raw, size);
}

void on_fsync(fuse_req_t raw, fuse_ino_t id, int, fuse_file_info*) {
  const Request request(raw);
  const Result<VolumeSlot::Use> use = request.slot().use();
  if (!use) return request.reply_error(use.error());
  if (request.slot().take_loss(InodeId{id}) || request.slot().is_revoked(InodeId{id}))
    return request.reply_error(lost_changes(InodeId{id}));
  request.reply_status(request.volume().sync());
}

void on_fallocate(fuse_req_t raw, fuse_ino_t id, int flags, off_t offset, off_t size, fuse_file_info*) {
  const Request request(raw);
  Status done = clear_set_id_for_fallocate(request, InodeId{id});
  if (done) done = request.volume().allocate(InodeId{id}, flags, unsigned_of(offset), unsigned_of(size));
  request.reply_status(committed(request, InodeId{id}, done));
}

void on_lseek(fuse_req_t raw, fuse_ino_t id, off_t offset, int whence, fuse_file_info*) {
  const Request request(raw);
  const Seek what = whence == SEEK_DATA ? Seek::kData : Seek::kHole;  // the kernel does the others
  const Result<std::uint64_t> found =
      seek_with_mapped_pages(request.mount(), InodeId{id}, unsigned_of(offset), what);
  if (!found) return request.reply_error(found.error());
  fuse_reply_lseek(raw, static_cast<off_t>(*found));
}

}  // namespace

fuse_lowlevel_ops operations() {
  fuse_lowlevel_ops all{};
  all.init = on_init;
  all.lookup = serving<on_lookup>;
  all.forget = on_forget;
  all.forget_multi = on_forget_many;
  all.mknod = changing<on_mknod>;
  all.mkdir = changing<on_mkdir>;
  all.symlink = changing<on_symlink>;
  all.link = changing<on_link>;
  all.unlink = changing<on_unlink>;
  all.rmdir = changing<on_rmdir>;
  all.rename = changing<on_rename>;
  all.readlink = serving<on_readlink>;
  all.readdir = serving<on_readdir<false>>;
  all.readdirplus = serving<on_readdir<true>>;
  all.open = on_open<FUSE_CAP_NO_OPEN_SUPPORT>;
  all.opendir = on_open<FUSE_CAP_NO_OPENDIR_SUPPORT>;
  all.getattr = serving<on_getattr>;
  all.setattr = changing<on_setattr>;
  all.getxattr = serving<on_getxattr>;
  all.listxattr = serving<on_listxattr>;
  all.setxattr = changing<on_setxattr>;
  all.removexattr = changing<on_removexattr>;
  all.statfs = on_statfs;
  all.read = serving<on_read>;
  all.write = changing<on_write>;
  all.fsync = on_fsync;
  all.fsyncdir = on_fsync;
  all.fallocate = changing<on_fallocate>;
  all.lseek = serving<on_lseek>;
  return all;
}

}  // namespace lccr::fs::fuse
