#include "fs/fuse/session.h"

#include <fcntl.h>
#include <sys/mount.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <optional>

#include "backend/base/log.h"
#include "fs/fuse/mapped_pages.h"
#include "fs/fuse/operations.h"
#include "fs/fuse/protocol.h"
#include "fs/fuse/request.h"
#include "fs/fuse/workers.h"

namespace lccr::fs {
namespace {

constexpr int kReadAheadKiB = 4096;
constexpr auto kLongestDrop = std::chrono::seconds(15);  // the kernel goes on with the rest afterwards

using Handle = std::unique_ptr<fuse_session, decltype(&fuse_session_destroy)>;

/// While one lives, what libfuse says on its thread is kept for an error message, and not logged.
class Complaints {
 public:
  Complaints() {
    fuse_set_log_func(hear);
    current = this;
  }
  ~Complaints() { current = nullptr; }

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  [[gnu::format(printf, 2, 0)]] static void hear(fuse_log_level, const char* format, va_list arguments) {
    std::array<char, 1024> buffer{};
    std::vsnprintf(buffer.data(), buffer.size(), format, arguments);
    std::string_view words = buffer.data();
    if (words.ends_with('\n')) words.remove_suffix(1);
    if (current == nullptr) return report_text(Severity::kWarning, words);
    current->text_ += words;
  }

  static inline thread_local Complaints* current = nullptr;
  std::string text_;
};

Result<Handle> make_handle(const SessionOptions& options, fuse::Mount* mount) {
  std::vector<std::string> all = {"default_permissions"};
  if (!options.strict_access_times) all.emplace_back("noatime");
  if (options.sync) all.emplace_back("sync");
  if (options.dirsync) all.emplace_back("dirsync");
  if (options.max_read != 0) all.push_back(fmt::format("max_read={}", options.max_read));
  if (options.allow_other) all.emplace_back("allow_other");
  all.insert(all.end(), options.fuse_options.begin(), options.fuse_options.end());
  if (options.read_only) all.emplace_back("ro");
  if (!options.source.empty()) all.push_back("fsname=" + options.source);
  all.emplace_back("subtype=lccrfs");

  char* joined = nullptr;
  for (const std::string& option : all) LCCR_CHECK(fuse_opt_add_opt_escaped(&joined, option.c_str()) == 0);
  fuse_args arguments{};
  for (const char* word : std::array<const char*, 3>{"lccrfs", "-o", joined}) {
    LCCR_CHECK(fuse_opt_add_arg(&arguments, word) == 0);
  }
  std::free(joined);

  const Complaints complaints;
  const fuse_lowlevel_ops operations = fuse::operations();
  Handle handle(fuse_session_new(&arguments, &operations, sizeof operations, mount), fuse_session_destroy);
  fuse_opt_free_args(&arguments);
  if (!handle) return fail(EINVAL, "bad mount option: {}", complaints.text());
  return handle;
}

/// For the flags that libfuse 3.14 does not know. Only root may set them.
bool set_mount_flags(const std::string& mount_point, std::uint64_t set, std::uint64_t clear = 0) {
  mount_attr change{.attr_set = set, .attr_clr = clear};
  return ::mount_setattr(AT_FDCWD, mount_point.c_str(), AT_SYMLINK_NOFOLLOW, &change, sizeof change) == 0;
}

/// The kernel's 128 KiB would keep reads small and one at a time. Only root may raise it, and only after
/// INIT.
void widen_read_ahead(const std::string& mount_point) {
  struct statx root{};
  if (::statx(AT_FDCWD, mount_point.c_str(), AT_STATX_DONT_SYNC, 0, &root) != 0) return;
  std::ofstream(fmt::format("/sys/class/bdi/{}:{}/read_ahead_kb", root.stx_dev_major, root.stx_dev_minor))
      << kReadAheadKiB;
}

class FuseSession final : public Session {
 public:
  FuseSession(VolumeSlot& slot, std::string mount_point, SessionOptions options)
      : mount_{slot, std::move(options)}, mount_point_(std::move(mount_point)) {}

  ~FuseSession() override {
    if (mounted_) fuse_session_unmount(handle_.get());
  }

  Status attach() {
    if (::access("/dev/fuse", R_OK | W_OK) != 0) {
      const int code = errno;
      return fail(code, "cannot use /dev/fuse: {}. Run 'modprobe fuse', or give the container that device",
                  describe_errno(code));
    }
    handle_ = LCCR_TRY(make_handle(mount_.options, &mount_));
    const Complaints complaints;
    mounted_ = fuse_session_mount(handle_.get(), mount_point_.c_str()) == 0;
    if (!mounted_) {
      return fail(EIO, "cannot mount at {}: {}", mount_point_,
                  complaints.text().empty() ? "fusermount3 refused" : complaints.text());
    }
    mount_.session = handle_.get();
    fuse::extend_protocol(handle_.get());
    // Only for the mount table to show: it is we who move atime.
    if (mount_.options.strict_access_times)
      set_mount_flags(mount_point_, MOUNT_ATTR_STRICTATIME, MOUNT_ATTR__ATIME);
    if (mount_.options.follow_links || set_mount_flags(mount_point_, MOUNT_ATTR_NOSYMFOLLOW)) return {};
    const int code = errno;
    return fail(code, "cannot mount at {} with nosymfollow, which takes root and Linux 5.14: {}",
                mount_point_, describe_errno(code));
  }

  Status run() override {
    std::unique_lock lock(notifier_mutex_);
    mount_.notifier.emplace(fuse_session_fd(handle_.get()));
    lock.unlock();
    Status served = serve();
    lock.lock();
    mount_.notifier.reset();
    return served;
  }

  Status drop_caches(const StaleNames& stale) override {
    const std::lock_guard lock(notifier_mutex_);
    if (!mount_.notifier) return {};
    if (stale.all) mount_.notifier->drop_all_names();
    for (const auto& [directory, name] : stale.names) mount_.notifier->drop_name(directory, name);
    std::vector<InodeId> inodes = mount_.slot.held();
    inodes.push_back(kRootInode);
    mount_.notifier->drop_pages(inodes);
    return mount_.notifier->await(std::chrono::steady_clock::now() + kLongestDrop);
  }

  void stop() override {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    changed_.notify_all();
  }

 private:
  Status serve() {
    const fuse::Workers workers(
        handle_.get(), {.on_ready = [this] { announce(); }, .on_over = [this](int code) { note_end(code); }});
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return stopping_ || ended_; });
    const std::optional<int> ended = ended_;
    lock.unlock();
    if (!ended) return is_read_only() ? Status() : fuse::collect_mapped_pages(mount_, mount_point_);
    if (*ended == 0) return {};
    return fail(*ended, "lost the connection to the kernel: {}", describe_errno(*ended));
  }

  [[nodiscard]] bool is_read_only() const {
    const VolumeSlot::Use use = mount_.slot.try_use();
    return use && mount_.slot.read_only();
  }

  void announce() const {
    widen_read_ahead(mount_point_);
    if (mount_.options.on_ready) mount_.options.on_ready();
  }

  void note_end(int code) {
    const std::lock_guard lock(mutex_);
    if (!ended_) ended_ = code;
    changed_.notify_all();
  }

  fuse::Mount mount_;
  const std::string mount_point_;
  Handle handle_{nullptr, fuse_session_destroy};
  bool mounted_ = false;
  std::mutex notifier_mutex_;  // keeps the notifier alive for a caller that serves no request

  std::mutex mutex_;  // guards what follows
  std::condition_variable changed_;
  bool stopping_ = false;
  std::optional<int> ended_;
};

}  // namespace

Status Session::check_options(const SessionOptions& options) {
  LCCR_TRY(make_handle(options, nullptr));
  return {};
}

Result<std::unique_ptr<Session>> Session::mount(VolumeSlot& slot, const std::string& mount_point,
                                                SessionOptions options) {
  auto session = std::make_unique<FuseSession>(slot, mount_point, std::move(options));
  LCCR_TRY(session->attach());
  return session;
}

}  // namespace lccr::fs
