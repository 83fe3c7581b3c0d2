#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <ranges>
#include <set>
#include <string>
#include <string_view>

#include "backend/pool/batch.h"
#include "backend/pool/member.h"

namespace lccr::backend {

/// A pool's disks, by slot. Thread-safe.
class Members {
 public:
  Members(Clock& clock, Duration timeout, const Roster& roster);

  [[nodiscard]] Member& operator[](Slot slot) const { return members_[index_of(slot)]; }
  [[nodiscard]] auto slots() const {
    return std::views::iota(std::size_t{0}, members_.size()) |
           std::views::transform([](std::size_t index) { return static_cast<Slot>(index); });
  }
  [[nodiscard]] std::size_t size() const { return members_.size(); }

  [[nodiscard]] std::optional<Slot> find(std::string_view path) const;
  /// As find(), with an error for people.
  Result<Slot> named(std::string_view path) const;

  [[nodiscard]] std::set<DiskId> online() const;
  /// The paths of those that are not online, for a message.
  [[nodiscard]] std::string absentees() const;

  [[nodiscard]] Clock& clock() const { return clock_; }
  [[nodiscard]] Duration timeout() const { return timeout_; }

  /// It leaves a straggler behind only if the other disks are enough.
  [[nodiscard]] Batch batch() const;
  /// Says which sets of disks are enough. To be called before any batch is made.
  void set_enough(std::function<bool(const std::set<Slot>&)> enough) { enough_ = std::move(enough); }

 private:
  Clock& clock_;
  const Duration timeout_;
  std::function<bool(const std::set<Slot>&)> enough_;
  mutable std::deque<Member> members_;  // each guards itself
};

}  // namespace lccr::backend
