#pragma once

#include <sys/stat.h>

#include <atomic>
#include <mutex>
#include <optional>
#include <string_view>

#include "fs/fuse/libfuse.h"
#include "fs/fuse/notifier.h"
#include "fs/fuse/session.h"
#include "fs/fuse/volume_slot.h"

namespace lccr::fs::fuse {

/// What the requests of one mount share.
struct Mount {
  VolumeSlot& slot;
  const SessionOptions options;
  fuse_session* session = nullptr;
  unsigned capable = 0;              ///< the kernel's FUSE_CAP_ bits
  std::optional<Notifier> notifier;  ///< while requests are served
  std::atomic<int> page_error = 0;   ///< why a write of mapped pages last failed
  /// With strictatime, held by each change. Setting atime puts back the ctime that it has just read.
  std::mutex changing;
};

struct Name {
  InodeId directory;
  std::string_view name;
};

/// A request from the kernel. Each reply_ call ends it, and only here does an Error become an errno.
class Request {
 public:
  explicit Request(fuse_req_t request)
      : request_(request), mount_(*static_cast<Mount*>(fuse_req_userdata(request))) {}

  [[nodiscard]] fuse_req_t get() const { return request_; }
  [[nodiscard]] fuse_session* session() const { return mount_.session; }
  [[nodiscard]] Mount& mount() const { return mount_; }
  [[nodiscard]] VolumeSlot& slot() const { return mount_.slot; }
  [[nodiscard]] Volume& volume() const { return mount_.slot.volume(); }
  [[nodiscard]] bool kernel_has(unsigned capability) const { return (mount_.capable & capability) != 0; }
  [[nodiscard]] const fuse_ctx& caller() const { return *fuse_req_ctx(request_); }
  [[nodiscard]] bool caller_is_in(std::uint32_t group) const;

  // After a change, these wait until it is durable if the mount's options ask for that. The kernel takes an
  // error to mean that nothing has changed, so it is then told to look again.
  Status commit(Name name, std::optional<Name> other = {}) const;
  Status commit(InodeId id) const;

  /// Moves atime, if the mount's options ask for that. A read does not fail for it.
  void note_access(InodeId id) const;

  void reply_error(const Error& error) const;
  void reply_status(const Status& status) const;
  /// The kernel counts each entry that it gets, and the volume holds the inode until all are forgotten.
  void reply_entry(const Result<Attributes>& attributes) const;
  void reply_attributes(const Result<Attributes>& attributes) const;
  /// For the calls that ask for a size first, with a `room` of 0.
  void reply_sized(const Result<std::string>& value, std::size_t room) const;

 private:
  fuse_req_t request_;
  Mount& mount_;
};

/// What the kernel may cache about a name. Attributes with no id say that the name is free.
[[nodiscard]] fuse_entry_param entry_of(const VolumeSlot& slot, const Attributes& attributes);

}  // namespace lccr::fs::fuse
