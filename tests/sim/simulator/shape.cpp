#include "tests/sim/simulator/shape.h"

#include <fmt/core.h>

namespace lccr::sim {

const std::vector<Shape>& plain_shapes() {
  static const std::vector<Shape> shapes = {
      {"lccr:1+1+1", {3, 3, 3}},
      {"lccr:1+1+1", {3, 3, 3, 3, 3}},
      {"lccr:2+2+2", {6, 6, 6}},
      {"lccr:2+2+1", {5, 5, 5}},
      {"lccr-split:2+0+1", {3, 3, 3}},
      {"lccr-split:2+1+1", {4, 4, 4}},
      {"msr-local:2+2+2", {4, 4, 4, 2}},
      {"mbr-local:2+1+1", {3, 3, 1}},
      {"msr:2+1", {3}},
      {"msr:2+2", {4}},
      {"msr:4+2", {6}},
      {"mbr:2+2", {4}},
      {"mbr:2+3", {5}},
  };
  return shapes;
}

Shape random_shape(Random& random) {
  Shape shape = random.pick(plain_shapes());

  shape.cell_size <<= random.below(2);
  shape.object_size = 128 * kKiB << random.below(4);
  shape.cache_size = 64 * kKiB << random.below(5);
  if (random.one_in(2)) shape.table_size = std::uint64_t{128} << random.below(4);
  if (random.one_in(2)) shape.longest_call = std::chrono::milliseconds(5);
  return shape;
}

std::string describe(const Shape& shape) {
  return fmt::format("{} on {} groups; cells {} KiB, objects {} KiB, cache {} KiB, tables {} bytes{}",
                     shape.code, shape.groups.size(), shape.cell_size / kKiB, shape.object_size / kKiB,
                     shape.cache_size / kKiB, shape.table_size, shape.encrypted ? "; encrypted" : "");
}

}  // namespace lccr::sim
