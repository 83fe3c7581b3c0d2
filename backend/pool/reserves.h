#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "backend/pool/ledger.h"

namespace lccr::backend {

/// Has each disk hold some real room, so that deleting works after another program has filled its filesystem.
/// The pool counts that room as free, and the disk gives it up when a write needs it. Thread-safe.
class Reserves {
 public:
  Reserves(const Members& members, const Ledger& ledger) : members_(members), ledger_(ledger) {}

  /// Asks each disk that holds too little, and has room, for more, and waits at most `patience` for them.
  /// With nothing to ask it causes no I/O.
  void top_up(Duration patience = {});

 private:
  /// A filesystem that gives nothing is not asked the same again, or an idle disk could never spin down.
  struct Attempt {
    std::weak_ptr<Link> link;
    std::uint64_t held = 0;
    std::uint64_t wanted = 0;
  };

  const Members& members_;
  const Ledger& ledger_;

  std::mutex mutex_;  // guards attempts_
  std::map<Slot, Attempt> attempts_;
};

/// For an attached disk that has left the pool. It waits only a moment.
void give_back_reserve(Clock& clock, Disk& disk);

}  // namespace lccr::backend
