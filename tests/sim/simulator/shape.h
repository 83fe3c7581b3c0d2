#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "backend/base/bytes.h"
#include "backend/base/clock.h"
#include "tests/sim/random.h"

namespace lccr::sim {

/// A pool in miniature: a few hundred KiB fill many stripes, objects and index files.
struct Shape {
  std::string code;
  std::vector<unsigned> groups;  ///< how many disks each has

  std::uint32_t cell_size = 4 * kKiB;
  std::uint64_t object_size = 256 * kKiB;
  std::uint64_t cache_size = 256 * kKiB;
  std::uint64_t table_size = 16 * kMiB;  ///< of the index
  Duration heal_after = std::chrono::seconds(4);
  Duration longest_call{};  ///< of a healthy disk; with zero, all calls end in the order that they began
  bool encrypted = false;
};

/// One of each family and more, all with the default sizes.
[[nodiscard]] const std::vector<Shape>& plain_shapes();

[[nodiscard]] Shape random_shape(Random& random);
[[nodiscard]] std::string describe(const Shape& shape);

}  // namespace lccr::sim
