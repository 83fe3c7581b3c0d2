#include "fs/fuse/request.h"

#include <algorithm>
#include <atomic>
#include <vector>

#include "backend/base/log.h"

namespace lccr::fs::fuse {
namespace {

/// Every change comes through the kernel, so what it has cached never goes stale.
constexpr double kCacheSeconds = 365 * 24 * 3600;
/// Programs size their buffers by it, and each write is a round trip.
constexpr blksize_t kPreferredWrite = 128 * kKiB;
constexpr std::uint64_t kStatBlock = 512;
constexpr std::uint64_t kPage = 4096;

timespec timespec_of(Timestamp time) { return {time.seconds, time.nanoseconds}; }

struct stat stat_of(const Attributes& attributes) {
  struct stat out{};
  out.st_ino = static_cast<ino_t>(attributes.id);
  out.st_mode = attributes.mode;
  out.st_nlink = attributes.links;
  out.st_uid = attributes.owner.uid;
  out.st_gid = attributes.owner.gid;
  out.st_rdev = attributes.device;
  out.st_size = static_cast<off_t>(attributes.size);
  out.st_blksize = kPreferredWrite;
  const std::uint64_t stored = S_ISDIR(attributes.mode) ? attributes.size : attributes.stored;
  out.st_blocks = static_cast<blkcnt_t>(round_up(stored, kPage) / kStatBlock);
  // Pages of a shared mapping may hold data that we have not seen, and tar takes a file of no blocks for one
  // hole.
  if (out.st_blocks == 0 && S_ISREG(attributes.mode) && attributes.size > 0) out.st_blocks = 1;
  out.st_atim = timespec_of(attributes.atime);
  out.st_mtim = timespec_of(attributes.mtime);
  out.st_ctim = timespec_of(attributes.ctime);
  return out;
}

/// A program sees only EIO, so the cause goes to the log: at most one a second, as they come in floods.
void report_cause(const Error& error) {
  const std::int64_t now = system_clock().date() / std::chrono::seconds(1);
  static std::atomic<std::int64_t> last_second = 0;
  if (last_second.exchange(now) != now) report_text(Severity::kError, error.message);
}

}  // namespace

fuse_entry_param entry_of(const VolumeSlot& slot, const Attributes& attributes) {
  return {.ino = static_cast<fuse_ino_t>(attributes.id),
          .generation = slot.generation(attributes.id),
          .attr = stat_of(attributes),
          .attr_timeout = kCacheSeconds,
          .entry_timeout = kCacheSeconds};
}

bool Request::caller_is_in(std::uint32_t group) const {
  if (caller().gid == group) return true;
  std::vector<gid_t> groups(static_cast<std::size_t>(std::max(0, fuse_req_getgroups(request_, 0, nullptr))));
  const int count = fuse_req_getgroups(request_, static_cast<int>(groups.size()), groups.data());
  groups.resize(std::min(groups.size(), static_cast<std::size_t>(std::max(0, count))));
  return std::ranges::find(groups, group) != groups.end();
}

Status Request::commit(Name name, std::optional<Name> other) const {
  slot().note_change(name.directory, name.name);
  if (other) slot().note_change(other->directory, other->name);
  Status synced = mount_.options.sync || mount_.options.dirsync ? volume().sync() : Status();
  if (synced) return synced;
  for (const Name& one : {name, other.value_or(name)}) {
    mount_.notifier->drop_name(one.directory, one.name);
    mount_.notifier->drop_pages({&one.directory, 1});
  }
  return synced;
}

Status Request::commit(InodeId id) const {
  Status synced = mount_.options.sync ? volume().sync() : Status();
  if (!synced) mount_.notifier->drop_pages({&id, 1});
  return synced;
}

void Request::note_access(InodeId id) const {
  const SessionOptions& options = mount_.options;
  if (!options.strict_access_times || slot().read_only()) return;
  if (options.is_remounted_read_only && options.is_remounted_read_only()) return;
  const std::lock_guard lock(mount_.changing);
  if (const Result<Attributes> before = volume().attributes(id)) {
    std::ignore = volume().change(id, {.atime = volume().now(), .ctime = before->ctime});
  }
}

void Request::reply_error(const Error& error) const {
  if (error.code == EIO) report_cause(error);
  // After ENOSYS the kernel would never ask again, and would take every fsync for done.
  fuse_reply_err(request_, error.code == ENOSYS || error.code <= 0 ? EIO : error.code);
}

void Request::reply_status(const Status& status) const {
  if (!status) return reply_error(status.error());
  fuse_reply_err(request_, 0);
}

void Request::reply_entry(const Result<Attributes>& attributes) const {
  if (!attributes) return reply_error(attributes.error());
  const fuse_entry_param entry = entry_of(slot(), *attributes);
  if (entry.ino != 0) slot().hold(attributes->id);
  if (fuse_reply_entry(request_, &entry) != 0) slot().release(attributes->id);
}

void Request::reply_attributes(const Result<Attributes>& attributes) const {
  if (!attributes) return reply_error(attributes.error());
  slot().note_attributes(attributes->id);
  const struct stat out = stat_of(*attributes);
  fuse_reply_attr(request_, &out, kCacheSeconds);
}

void Request::reply_sized(const Result<std::string>& value, std::size_t room) const {
  if (!value) return reply_error(value.error());
  if (room == 0) {
    fuse_reply_xattr(request_, value->size());
  } else if (room < value->size()) {
    fuse_reply_err(request_, ERANGE);
  } else {
    fuse_reply_buf(request_, value->data(), value->size());
  }
}

}  // namespace lccr::fs::fuse
