#pragma once

#include <cstdint>
#include <vector>

#include "backend/crypto/frame.h"

namespace lccr::backend {

/// What is known of where an object's frames start. Each short frame shifts all later ones, and nothing
/// stores a list of them: the map learns from the frames that are written or read, and bounds the rest.
class FrameMap {
 public:
  /// Both inclusive.
  struct Bounds {
    std::uint64_t least = 0;
    std::uint64_t most = 0;

    [[nodiscard]] bool exact() const { return least == most; }
  };

  /// Costs no memory if the frame only prolongs a known run of full ones.
  void learn(const FrameHead& head);

  /// Of the frame `index`, which may be the one after the last.
  [[nodiscard]] Bounds start_of(std::uint64_t index) const;
  /// The frames that may hold the byte at `offset`.
  [[nodiscard]] Bounds frames_at(std::uint64_t offset) const;

 private:
  struct Mark {
    std::uint32_t index = 0;
    std::uint32_t start = 0;

    /// The padding in all earlier frames.
    [[nodiscard]] std::uint64_t padding() const { return std::uint64_t{index} * kFramePayload - start; }
  };

  void add(const Mark& mark);

  std::vector<Mark> marks_{Mark{}};  // rising; of those with equal padding, only the first and the last
};

}  // namespace lccr::backend
