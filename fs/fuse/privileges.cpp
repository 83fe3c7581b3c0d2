#include "fs/fuse/privileges.h"

#include <linux/capability.h>
#include <sys/syscall.h>

#include <charconv>
#include <chrono>
#include <fstream>
#include <thread>

namespace lccr::fs::fuse {
namespace {

enum class SystemCall { kChown, kWrite, kUnknown };

SystemCall kind_of_call(long number) {
  switch (number) {
#ifdef SYS_chown
    case SYS_chown:
    case SYS_lchown:
#endif
    case SYS_fchown:
    case SYS_fchownat:
      return SystemCall::kChown;
    case SYS_write:
    case SYS_writev:
    case SYS_pwrite64:
    case SYS_pwritev:
    case SYS_pwritev2:
    case SYS_fallocate:
    case SYS_splice:
    case SYS_sendfile:
    case SYS_copy_file_range:
    case SYS_io_submit:
      return SystemCall::kWrite;
    default:
      return SystemCall::kUnknown;
  }
}

/// What the caller waits in. Unknown for a process that the daemon may not look at.
SystemCall call_of(const fuse_ctx& caller) {
  constexpr int kLooks = 1000;  // it is "running" until it has gone to sleep for our reply
  for (int look = 0; look < kLooks; ++look) {
    std::string word;
    std::ifstream(fmt::format("/proc/{}/syscall", caller.pid)) >> word;
    if (word != "running") {
      long number = -1;
      std::from_chars(word.data(), word.data() + word.size(), number);
      return kind_of_call(number);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return SystemCall::kUnknown;
}

/// Only root's count, since any user has them all in a namespace of their own.
bool has_capability(const fuse_ctx& caller, unsigned capability) {
  if (caller.uid != 0) return false;
  std::ifstream status(fmt::format("/proc/{}/status", caller.pid));
  for (std::string line; std::getline(status, line);) {
    if (!line.starts_with("CapEff:\t")) continue;
    std::uint64_t set = 0;
    std::from_chars(line.data() + line.find('\t') + 1, line.data() + line.size(), set, 16);
    return ((set >> capability) & 1) != 0;
  }
  return true;
}

}  // namespace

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

/// The kernel sends the same request for chown(-1, -1), without a look at who owns the file, and before a
/// write to a file with privileges. A write or fallocate clears the bits itself where it must.
Result<std::optional<std::uint32_t>> permissions_after_empty_change(const Request& request, InodeId id) {
  const std::optional<std::uint32_t> permissions = LCCR_TRY(without_set_id(request, id));
  if (!permissions) return std::nullopt;
  const SystemCall call = call_of(request.caller());
  if (call == SystemCall::kWrite) return std::nullopt;
  const Attributes file = LCCR_TRY(request.volume().attributes(id));
  if (request.caller().uid == file.owner.uid || has_capability(request.caller(), CAP_FOWNER))
    return permissions;
  if (call == SystemCall::kChown) return Failure(Error{EPERM});
  return std::nullopt;
}

Status clear_set_id_for_write(const Request& request, InodeId id) {
  const std::optional<std::uint32_t> permissions = LCCR_TRY(without_set_id(request, id));
  if (!permissions) return {};
  LCCR_TRY(request.volume().change(id, {.permissions = permissions}));
  // The reply to a write carries no mode. A negative offset leaves the pages alone, and so cannot block.
  fuse_lowlevel_notify_inval_inode(request.session(), static_cast<fuse_ino_t>(id), -1, 0);
  return {};
}

Status clear_set_id_for_fallocate(const Request& request, InodeId id) {
  if (!LCCR_TRY(without_set_id(request, id)) || has_capability(request.caller(), CAP_FSETID)) return {};
  return clear_set_id_for_write(request, id);
}

Status drop_setgid_of_outsider(const Request& request, InodeId id) {
  if (request.caller().uid == 0) return {};
  const Attributes attributes = LCCR_TRY(request.volume().attributes(id));
  if ((attributes.mode & S_ISGID) == 0 || request.caller_is_in(attributes.owner.gid)) return {};
  LCCR_TRY(request.volume().change(id, {.permissions = attributes.mode & ~std::uint32_t{S_ISGID}}));
  return {};
}

}  // namespace lccr::fs::fuse
