#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "backend/pool/link.h"

namespace lccr::backend {

/// How long a disk may keep all the others waiting before it is left behind.
inline constexpr Duration kStragglerPatience = std::chrono::milliseconds(1500);

/// The state of one call in a Batch. It changes only while that batch is waited on.
class Call {
 public:
  Call(SharedLink link, CallKind kind) : link_(std::move(link)), kind_(kind) {}

  [[nodiscard]] bool pending() const { return !settled_; }
  [[nodiscard]] bool ok() const { return settled_ && !error_; }
  /// Of a call that is neither pending nor ok.
  [[nodiscard]] const Error& error() const { return *error_; }
  [[nodiscard]] Link& link() const { return *link_; }

 private:
  friend class Batch;

  /// The part that the disk's callback writes. It holds no link: a disk must not own itself.
  struct Answer {
    std::atomic<bool> given{false};
    std::optional<Error> error;
  };

  const SharedLink link_;
  const CallKind kind_;
  const std::shared_ptr<Answer> answer_ = std::make_shared<Answer>();
  bool settled_ = false;
  std::optional<Error> error_;
};

using SharedCall = std::shared_ptr<const Call>;

/// A call that yields a value.
template <typename T>
struct Reply {
  SharedCall call;
  std::shared_ptr<T> value;  ///< to be read only if call->ok()
};

/// Calls to disks that run at once and are waited for together, never without a deadline. Their
/// outcomes are reported to their links. For one thread at a time; it may be dropped with calls pending.
class Batch {
 public:
  /// Keeps a call's memory alive for as long as the disk may touch it.
  using Owner = std::shared_ptr<const void>;

  /// Whether the pool can do without the disks whose calls are pending.
  using CanSpare = std::function<bool(std::span<const std::shared_ptr<Call>>)>;

  Batch(Clock& clock, Duration timeout, CanSpare can_spare = {})
      : clock_(clock), timeout_(timeout), can_spare_(std::move(can_spare)) {}

  Reply<std::size_t> read(const SharedLink& link, const std::string& file, std::uint64_t offset,
                          MutableBytes into, ReadFrom from, Owner owner);
  SharedCall write(const SharedLink& link, const std::string& file, std::uint64_t offset, Bytes bytes,
                   Owner owner);
  SharedCall sync(const SharedLink& link, const std::string& file);
  SharedCall trim(const SharedLink& link, const std::string& file, std::uint64_t size);
  SharedCall put(const SharedLink& link, const std::string& file, std::shared_ptr<const Blob> bytes);
  SharedCall remove(const SharedLink& link, const std::string& file);
  SharedCall acquire(const SharedLink& link, Epoch epoch);
  SharedCall write_label(const SharedLink& link, const Blob& label);
  Reply<Blob> read_label(const SharedLink& link);
  Reply<std::vector<FileInfo>> list(const SharedLink& link);
  Reply<DiskSpace> space(const SharedLink& link);

  /// Until no call is pending. A disk that takes the whole timeout has its link cut.
  void wait();

  /// As wait(), but once most calls are done and the pool can spare the rest, those get only `patience`
  /// more, or four times what the others took, unless they are waking. A caller with needs of its own adds
  /// them as `enough`.
  void wait_for_most(const std::function<bool()>& enough = {}, Duration patience = kStragglerPatience);

  /// As wait(), with a shorter timeout.
  void wait_or_give_up(Duration limit);

  /// Leaves calls pending, and their disks unblamed.
  void wait_at_most(Duration limit);

  /// Whether no disk still owes an answer. Does not wait.
  [[nodiscard]] bool answered() const;

  /// Whether every call so far has succeeded; else the first error. After wait().
  Status outcome() const;

 private:
  struct Signal {
    std::mutex mutex;
    std::condition_variable all_answered;
    std::size_t unanswered = 0;
  };

  template <typename T, typename Issue>
  Reply<T> start(const SharedLink& link, CallKind kind, Owner owner, Issue issue);

  std::size_t collect();
  Duration doze(Duration limit);
  void give_up(Duration waited);

  Clock& clock_;
  const Duration timeout_;
  const CanSpare can_spare_;
  const std::shared_ptr<Signal> signal_ = std::make_shared<Signal>();
  std::vector<std::shared_ptr<Call>> calls_;
};

}  // namespace lccr::backend
