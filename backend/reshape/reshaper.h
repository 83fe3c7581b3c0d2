#pragma once

#include <atomic>
#include <mutex>

#include "backend/repair/upkeep.h"
#include "backend/reshape/move.h"
#include "backend/store.h"

namespace lccr::backend {

/// Brings the objects into line with the roster, one at a time. All that is left to do follows from the
/// catalog, so there is no progress to save. Thread-safe. Its calls are those of Store with the same names.
class Reshaper {
 public:
  Reshaper(Context& context, Objects& objects, Upkeep& upkeep)
      : context_(context), objects_(objects), upkeep_(upkeep), ledger_(context.pool.ledger()) {}

  Result<RebuildReport> reshape(const Pace& pace, const Sealer& seal);
  Result<bool> maintain_shape(const Pace& pace, const Sealer& seal);

 private:
  /// One call of either.
  struct Run {
    Pacer pacer;
    const Sealer& seal;
    std::uint64_t bytes_written = 0;
    std::uint64_t objects_moved = 0;
    std::uint64_t objects_seen = 0;
    std::map<std::string, RebuildReport::Source> sources;  // by path, since a slot may be gone at the end

    [[nodiscard]] RebuildReport report() const;

    /// At an object, so that a long walk can be stopped.
    Status look();
  };

  [[nodiscard]] std::vector<Slot> slots_to_heal(const Layout& layout) const;
  [[nodiscard]] bool has_to_move(const Layout& layout, const SharedRecord& record) const;
  Result<std::uint64_t> estimate(Run& run) const;

  // These need running_.
  Status pass(Run& run);
  Status seal_in_the_way(const Run& run, const Layout& layout);
  Status move_all(Run& run);
  Status move(Run& run, ObjectId id);
  Status set_filling(const std::vector<Slot>& slots, bool filling);

  Context& context_;
  Objects& objects_;
  Upkeep& upkeep_;
  Ledger& ledger_;

  std::atomic<unsigned> commands_{0};  // that wait for running_; the background gives way to them
  std::mutex running_;                 // guards the rest
  Duration pause_{};                   // after a pass in the background that left work undone
  Instant next_pass_ = Instant::min();
  std::uint64_t admissions_at_pause_ = 0;
};

}  // namespace lccr::backend
