// The model of one thread's files, and of what a crash may leave of them.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <string>

namespace lccr::e2e {

/// Contents by path.
using Files = std::map<std::string, std::string>;

struct Change {
  enum class Kind { kCreate, kWrite, kStore, kTruncate, kPunch, kRename, kRemove };

  Kind kind = Kind::kCreate;
  std::string name;
  std::size_t offset = 0;  ///< the new size, for kTruncate
  std::string bytes;       ///< zeros, for kPunch
  std::string new_name;
  std::uint64_t finished = UINT64_MAX;  ///< when its call returned, by a count that all threads share

  void apply(Files& files) const;
  /// Whether `after` is `before` with a part of this change. The kernel may split a write or a store.
  [[nodiscard]] bool explains(const std::string& before, const std::string& after) const;
  [[nodiscard]] std::string describe() const;
};

/// Where two versions of a file first differ. Empty if they do not.
std::string first_difference(const std::string& expected, const std::string& found);

class History {
 public:
  [[nodiscard]] const Files& now() const { return now_; }

  void add(Change change);
  /// The changes that finished before `moment` must now survive a crash.
  void acknowledge(std::uint64_t moment);
  /// Goes on from what a new mount shows. Throws unless that is the files as of some change, at or after the
  /// last that was acknowledged.
  void recover(Files found);

 private:
  Files now_;
  Files durable_;
  std::deque<Change> since_;  // from durable_ to now_
};

}  // namespace lccr::e2e
