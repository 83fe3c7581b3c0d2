#pragma once

#include <sys/types.h>

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <thread>

#include "codec/result.h"
#include "fs/types.h"

namespace lccr::fs::fuse {

/// Tells the kernel to drop what it has cached, in the order of the calls. Thread-safe.
///
/// The kernel makes the sender of such a notice wait for requests that only the daemon can serve, and no
/// signal ends that wait. A daemon that was killed meanwhile would never exit, and its mount would hang. So
/// the notices go through a child process, which starts with the first of them. If the daemon dies, the child
/// fails all requests until it is free to exit.
class Notifier {
 public:
  using Deadline = std::chrono::steady_clock::time_point;

  /// `device` is the session's /dev/fuse, and must outlive the notifier.
  explicit Notifier(int device);
  ~Notifier();

  // These return at once.
  /// The kernel first writes back those of the pages that are dirty. A size of 0 reaches to the end.
  void drop_pages(std::span<const InodeId> files, std::uint64_t offset = 0, std::uint64_t size = 0);
  void drop_name(InodeId directory, std::string_view name);
  /// Does nothing before Linux 6.16.
  void drop_all_names();

  /// Waits until the kernel has acted on all earlier calls. A thread that serves requests must set a
  /// deadline, because the kernel may be waiting for that thread.
  Status await(std::optional<Deadline> deadline = {});

 private:
  void post(std::string packet);
  void work();
  Status deliver(const std::string& packet);
  Status start_child();
  void end_child();

  const int device_;

  std::mutex mutex_;  // guards what follows; only the thread changes socket_ and child_
  std::condition_variable changed_;
  std::deque<std::string> packets_;
  std::uint64_t posted_ = 0;
  std::uint64_t done_ = 0;
  Status last_;  // how the latest packet fared
  bool stopping_ = false;
  int socket_ = -1;
  pid_t child_ = 0;

  std::thread thread_;
};

/// The child is this same program, run under this name. Its main function must then call run_notifier().
inline constexpr std::string_view kNotifierName = "fuse-notifier";
[[noreturn]] void run_notifier();

}  // namespace lccr::fs::fuse
