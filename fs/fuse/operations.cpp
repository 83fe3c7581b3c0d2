#include "fs/fuse/operations.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cstdio>
#include <span>

#include "backend/base/buffer.h"
#include "fs/fuse/listing.h"
#include "fs/fuse/protocol.h"
#include "fs/fuse/request.h"
#include "fs/rules/acl.h"

namespace lccr::fs::fuse {
namespace {

constexpr unsigned kMostBackgroundRequests = 64;

std::uint64_t unsigned_of(off_t offset) { return static_cast<std::uint64_t>(offset); }

/// There is no writeback cache: a write reaches the volume before it returns, so ENOSPC and the times
/// come when a program expects them, and a small file takes fewer round trips.
void on_init(void* mount, fuse_conn_info* connection) {
  static_cast<Mount*>(mount)->capable = connection->capable;
  connection->want =
      connection->capable &
      (FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_DONT_MASK |
       FUSE_CAP_POSIX_ACL | FUSE_CAP_READDIRPLUS | FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_CACHE_SYMLINKS);
  connection->max_write = Volume::kMaxWriteSize;
  connection->max_background = kMostBackgroundRequests;
  connection->congestion_threshold = kMostBackgroundRequests;
  connection->time_gran = 1;
}

// Names.

void on_lookup(fuse_req_t raw, fuse_ino_t directory, const char* name) {
  const Request request(raw);
  const Result<Attributes> found = request.volume().lookup(InodeId{directory}, name);
  request.reply_entry(!found && found.error().code == ENOENT ? Attributes() : found);
}

void on_forget(fuse_req_t raw, fuse_ino_t id, std::uint64_t count) {
  Request(raw).volume().release(InodeId{id}, count);
  fuse_reply_none(raw);
}

void on_forget_many(fuse_req_t raw, std::size_t count, fuse_forget_data* all) {
  for (const fuse_forget_data& one : std::span(all, count)) {
    Request(raw).volume().release(InodeId{one.ino}, one.nlookup);
  }
  fuse_reply_none(raw);
}

void make_node(fuse_req_t raw, fuse_ino_t directory, const char* name, NewNode node) {
  const Request request(raw);
  node.umask = request.caller().umask;
  node.owner = {request.caller().uid, request.caller().gid};
  request.reply_entry(request.volume().create(InodeId{directory}, name, node));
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
  request.reply_entry(request.volume().link(InodeId{id}, InodeId{directory}, name));
}

void on_unlink(fuse_req_t raw, fuse_ino_t directory, const char* name) {
  const Request request(raw);
  request.reply_status(request.volume().unlink(InodeId{directory}, name));
}

void on_rmdir(fuse_req_t raw, fuse_ino_t directory, const char* name) {
  const Request request(raw);
  request.reply_status(request.volume().remove_directory(InodeId{directory}, name));
}

void on_rename(fuse_req_t raw, fuse_ino_t from, const char* from_name, fuse_ino_t to, const char* to_name,
               unsigned flags) {
  const Request request(raw);
  if (flags != 0 && flags != RENAME_NOREPLACE && flags != RENAME_EXCHANGE)
    return request.reply_error({EINVAL});
  const RenameMode mode = flags == RENAME_NOREPLACE  ? RenameMode::kNoReplace
                          : flags == RENAME_EXCHANGE ? RenameMode::kExchange
                                                     : RenameMode::kReplace;
  request.reply_status(request.volume().rename(InodeId{from}, from_name, InodeId{to}, to_name, mode));
}

void on_readlink(fuse_req_t raw, fuse_ino_t id) {
  const Request request(raw);
  const Result<std::string> target = request.volume().read_link(InodeId{id});
  if (!target) return request.reply_error(target.error());
  fuse_reply_readlink(raw, target->c_str());
}

template <bool kWithAttributes>
void on_readdir(fuse_req_t raw, fuse_ino_t id, std::size_t size, off_t cookie, fuse_file_info*) {
  reply_listing(Request(raw), InodeId{id}, Cookie{unsigned_of(cookie)}, size, kWithAttributes);
}

/// A handle has no state here. Told ENOSYS, the kernel opens and closes on its own, and keeps its caches.
template <unsigned kCanDoWithout>
void on_open(fuse_req_t raw, fuse_ino_t, fuse_file_info* file) {
  file->keep_cache = 1;
  file->cache_readdir = 1;
  if (Request(raw).kernel_has(kCanDoWithout)) {
    fuse_reply_err(raw, ENOSYS);
  } else {
    fuse_reply_open(raw, file);
  }
}

// Attributes.

void on_getattr(fuse_req_t raw, fuse_ino_t id, fuse_file_info*) {
  const Request request(raw);
  request.reply_attributes(request.volume().attributes(InodeId{id}));
}

/// The permissions that a write or a change of owner leaves a file with, if they differ.
Result<std::optional<std::uint32_t>> without_set_id(const Request& request, InodeId id) {
  const Attributes file = LCCR_TRY(request.volume().attributes(id));
  std::uint32_t lost = file.mode & (S_ISUID | S_ISGID);
  // Without the group's execute bit, set-group-ID grants nothing, and members of the group keep it.
  if ((file.mode & (S_ISGID | S_IXGRP)) == S_ISGID &&
      (request.caller().uid == 0 || request.caller_is_in(file.owner.gid))) {
    lost &= S_ISUID;
  }
  return lost == 0 || S_ISDIR(file.mode) ? std::nullopt : std::optional(file.mode & ALLPERMS & ~lost);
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
  } else if (must_clear_set_id()) {
    const auto permissions = without_set_id(request, InodeId{id});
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
  request.reply_attributes(request.volume().change(InodeId{id}, change));
}

void on_getxattr(fuse_req_t raw, fuse_ino_t id, const char* name, std::size_t room) {
  const Request request(raw);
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

/// An access ACL changes the mode, so like chmod it costs an outsider the set-group-ID bit. The kernel
/// leaves that to us.
Status drop_setgid_of_outsider(const Request& request, InodeId id) {
  if (request.caller().uid == 0) return {};
  const Attributes attributes = LCCR_TRY(request.volume().attributes(id));
  if ((attributes.mode & S_ISGID) == 0 || request.caller_is_in(attributes.owner.gid)) return {};
  LCCR_TRY(request.volume().change(id, {.permissions = attributes.mode & ~std::uint32_t{S_ISGID}}));
  return {};
}

void on_setxattr(fuse_req_t raw, fuse_ino_t id, const char* name, const char* value, std::size_t size,
                 int flags) {
  const Request request(raw);
  const XattrMode mode = (flags & XATTR_CREATE) != 0    ? XattrMode::kCreate
                         : (flags & XATTR_REPLACE) != 0 ? XattrMode::kReplace
                                                        : XattrMode::kEither;
  const Status ready = name == kAccessAcl ? drop_setgid_of_outsider(request, InodeId{id}) : Status();
  request.reply_status(ready ? request.volume().set_xattr(InodeId{id}, name, {value, size}, mode) : ready);
}

void on_removexattr(fuse_req_t raw, fuse_ino_t id, const char* name) {
  const Request request(raw);
  request.reply_status(request.volume().remove_xattr(InodeId{id}, name));
}

void on_statfs(fuse_req_t raw, fuse_ino_t) {
  constexpr std::uint64_t kBlock = 4096;
  constexpr std::uint64_t kBytesPerInode = 256;  // inodes are not set aside, so their count is an estimate
  const Usage usage = Request(raw).volume().usage();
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

void on_read(fuse_req_t raw, fuse_ino_t id, std::size_t size, off_t offset, fuse_file_info*) {
  const Request request(raw);
  const Buffer buffer(size);
  const auto count = request.volume().read(InodeId{id}, unsigned_of(offset), buffer.bytes());
  if (!count) return request.reply_error(count.error());
  fuse_reply_buf(raw, reinterpret_cast<const char*>(buffer.data()), *count);
}

Status clear_set_id_for_write(const Request& request, InodeId id) {
  const std::optional<std::uint32_t> permissions = LCCR_TRY(without_set_id(request, id));
  if (!permissions) return {};
  LCCR_TRY(request.volume().change(id, {.permissions = permissions}));
  // The reply to a write carries no mode. A negative offset leaves the pages alone, and so cannot block.
  fuse_lowlevel_notify_inval_inode(request.session(), static_cast<fuse_ino_t>(id), -1, 0);
  return {};
}

void on_write(fuse_req_t raw, fuse_ino_t id, const char* data, std::size_t size, off_t offset,
              fuse_file_info* file) {
  const Request request(raw);
  Status written = must_clear_set_id() ? clear_set_id_for_write(request, InodeId{id}) : Status();
  if (written) written = request.volume().write(InodeId{id}, unsigned_of(offset), bytes_of({data, size}));
  // After an asynchronous direct write the kernel sends no fsync. O_SYNC includes this bit.
  if (written && (file->flags & O_DSYNC) != 0) written = request.volume().sync();
  if (!written && file->writepage != 0) request.mount().page_error = written.error().code;
  if (!written) return request.reply_error(written.error());
  fuse_reply_write(raw, size);
}

void on_fsync(fuse_req_t raw, fuse_ino_t, int, fuse_file_info*) {
  const Request request(raw);
  request.reply_status(request.volume().sync());
}

void on_fallocate(fuse_req_t raw, fuse_ino_t id, int flags, off_t offset, off_t size, fuse_file_info*) {
  const Request request(raw);
  request.reply_status(request.volume().allocate(InodeId{id}, flags, unsigned_of(offset), unsigned_of(size)));
}

void on_lseek(fuse_req_t raw, fuse_ino_t id, off_t offset, int whence, fuse_file_info*) {
  const Request request(raw);
  const Seek what = whence == SEEK_DATA ? Seek::kData : Seek::kHole;  // the kernel does the others
  const Result<std::uint64_t> found = request.volume().seek(InodeId{id}, unsigned_of(offset), what);
  if (!found) return request.reply_error(found.error());
  fuse_reply_lseek(raw, static_cast<off_t>(*found));
}

}  // namespace

fuse_lowlevel_ops operations() {
  fuse_lowlevel_ops all{};
  all.init = on_init;
  all.lookup = on_lookup;
  all.forget = on_forget;
  all.forget_multi = on_forget_many;
  all.mknod = on_mknod;
  all.mkdir = on_mkdir;
  all.symlink = on_symlink;
  all.link = on_link;
  all.unlink = on_unlink;
  all.rmdir = on_rmdir;
  all.rename = on_rename;
  all.readlink = on_readlink;
  all.readdir = on_readdir<false>;
  all.readdirplus = on_readdir<true>;
  all.open = on_open<FUSE_CAP_NO_OPEN_SUPPORT>;
  all.opendir = on_open<FUSE_CAP_NO_OPENDIR_SUPPORT>;
  all.getattr = on_getattr;
  all.setattr = on_setattr;
  all.getxattr = on_getxattr;
  all.listxattr = on_listxattr;
  all.setxattr = on_setxattr;
  all.removexattr = on_removexattr;
  all.statfs = on_statfs;
  all.read = on_read;
  all.write = on_write;
  all.fsync = on_fsync;
  all.fsyncdir = on_fsync;
  all.fallocate = on_fallocate;
  all.lseek = on_lseek;
  return all;
}

}  // namespace lccr::fs::fuse
