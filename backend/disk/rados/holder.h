#pragma once

#include <atomic>
#include <mutex>
#include <set>
#include <string>

namespace lccr::backend::rados {

/// Who holds a lock, as the lock's cookie says.
struct Holder {
  std::string host;
  int pid = 0;
  std::string machine;    ///< a digest of the machine id; "-" for this and the next two if unknown
  std::string boot;       ///< the kernel's boot id
  std::string pid_space;  ///< the namespace in which `pid` counts
  std::string writer;     ///< random: the same in all locks of one opener

  /// Of a cookie that another program wrote, only `writer` is filled in.
  [[nodiscard]] static Holder of_cookie(const std::string& cookie);

  /// "process 123 on alpha".
  [[nodiscard]] std::string name() const;
};

/// This opener, among the others that may want its disks. Thread-safe.
class Self {
 public:
  Self();

  /// A new one each time.
  [[nodiscard]] std::string make_cookie();

  [[nodiscard]] bool is(const Holder& holder) const { return holder.writer == identity_.writer; }
  /// Whether this kernel knows that the holder's process has ended.
  [[nodiscard]] bool has_outlived(const Holder& holder) const;
  /// Whether the holder ran on this machine before it last started, or else runs on a clone of it.
  [[nodiscard]] bool has_rebooted_since(const Holder& holder) const;

  void note_silent(const Holder& holder);
  [[nodiscard]] bool found_silent(const Holder& holder) const;

  /// Some cluster has blocklisted it, so it must leave the others alone too.
  std::atomic<bool> shut_out{false};

 private:
  const Holder identity_;
  std::atomic<unsigned> cookies_{0};

  mutable std::mutex mutex_;  // guards silent_
  std::set<std::string> silent_;
};

}  // namespace lccr::backend::rados
