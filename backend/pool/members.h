#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <ranges>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "backend/pool/batch.h"
#include "backend/pool/member.h"

namespace lccr::backend {

/// A pool's disks, by slot. Thread-safe.
class Members {
 public:
  Members(Clock& clock, Duration timeout, const Roster& roster);

  [[nodiscard]] Member& operator[](Slot slot) const { return *members_[index_of(slot)]; }
  /// All but those that are gone.
  [[nodiscard]] std::vector<Slot> slots() const;
  [[nodiscard]] std::size_t size() const { return slots().size(); }

  /// Follows a change of the roster, under the catalog's lock. A new slot must be the next.
  void assign(Slot slot, const MemberRecord& record);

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
  std::vector<std::unique_ptr<Member>> members_;  // never resized, so it needs no lock; each guards itself
  std::atomic<std::size_t> made_{0};
};

}  // namespace lccr::backend
