#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <mutex>

#include "backend/base/buffer.h"
#include "backend/base/ids.h"

namespace lccr::backend {

/// Data cells that were lately computed for want of their disks. A file is read in pieces smaller than a
/// stripe, and each piece would otherwise read all the helpers again. Thread-safe.
class Decodings {
 public:
  /// Of one stripe.
  struct Cells {
    std::mutex mutex;  ///< held while decoding, so that the others wait and do not repeat it
    std::map<unsigned, SharedBuffer> kept;  ///< whole cells, which never change or leave
  };

  [[nodiscard]] std::shared_ptr<Cells> of(const EncodingId& encoding, std::uint32_t stripe) {
    const std::lock_guard lock(mutex_);
    for (const Entry& entry : entries_) {
      if (entry.stripe == stripe && entry.encoding == encoding) return entry.cells;
    }
    if (entries_.size() == kMost) entries_.pop_front();
    return entries_.emplace_back(Entry{encoding, stripe, std::make_shared<Cells>()}).cells;
  }

 private:
  static constexpr std::size_t kMost = 8;

  struct Entry {
    EncodingId encoding;
    std::uint32_t stripe = 0;
    std::shared_ptr<Cells> cells;
  };

  std::mutex mutex_;
  std::deque<Entry> entries_;
};

}  // namespace lccr::backend
