#include "tests/codec/stripe.h"

#include <gtest/gtest.h>

#include <cstdlib>
#include <cstring>
#include <random>

namespace lccr::codec {

Code fitted(std::string_view spec, unsigned groups) {
  const Spec parsed = parse_spec(spec).value();
  return make_code(fit(parsed, group_sizes({parsed, groups})).value()).value();
}

ChunkSet chunk_set(const Code& code, const std::vector<unsigned>& chunks) {
  ChunkSet set(code.chunks());
  for (const unsigned chunk : chunks) set.insert(chunk);
  return set;
}

ChunkSet group_set(const Code& code, const std::vector<unsigned>& groups) {
  ChunkSet set(code.chunks());
  for (const unsigned group : groups) set |= code.chunks_in(group);
  return set;
}

void for_each_subset(unsigned size, unsigned count,
                     const std::function<void(const std::vector<unsigned>&)>& visit) {
  std::vector<unsigned> picked;
  const std::function<void(unsigned)> extend = [&](unsigned first) {
    if (picked.size() == count) return visit(picked);
    for (unsigned next = first; next < size; ++next) {
      picked.push_back(next);
      extend(next + 1);
      picked.pop_back();
    }
  };
  extend(0);
}

std::uint64_t test_seed() {
  const char* given = std::getenv("LCCRFS_SEED");
  const std::uint64_t seed = given != nullptr ? std::stoull(given) : std::random_device()();
  fmt::print("replay with LCCRFS_SEED={}\n", seed);
  return seed;
}

Stripe::Stripe(const Planner& planner, std::size_t cell_bytes)
    : planner_(planner), cells_(planner.code().cells(), std::vector<std::byte>(cell_bytes)) {
  std::minstd_rand random(planner.code().cells());
  std::vector<std::byte*> pointers;
  for (std::vector<std::byte>& cell : cells_) {
    for (std::byte& byte : cell) byte = static_cast<std::byte>(random() >> 8);
    pointers.push_back(cell.data());
  }
  run(planner.encoder(), pointers, cell_bytes);
}

std::shared_ptr<const Plan> Stripe::recover(const CellSet& wanted, const CellSet& available) const {
  auto plan = planner_.plan(wanted, available);
  if (!plan) return nullptr;

  const std::size_t bytes = cells_[0].size();
  std::vector<std::byte> memory(cells_.size() * bytes);
  std::memset(memory.data(), 0xa5, memory.size());
  std::vector<std::byte*> pointers(cells_.size());
  for (const unsigned cell : wanted) pointers[cell] = &memory[cell * bytes];
  for (const unsigned cell : plan->reads) {
    EXPECT_TRUE(available.contains(cell)) << "reads cell " << cell;
    pointers[cell] = &memory[cell * bytes];
    std::memcpy(pointers[cell], cells_[cell].data(), bytes);
  }
  run(*plan, pointers, bytes);
  for (unsigned cell = 0; cell < cells_.size(); ++cell) {
    if (pointers[cell] == nullptr) continue;
    EXPECT_EQ(std::memcmp(pointers[cell], cells_[cell].data(), bytes), 0) << "cell " << cell << " is wrong";
  }
  return plan;
}

std::shared_ptr<const Plan> Stripe::rebuild(const ChunkSet& lost) const {
  const CellSet cells = planner_.code().cells_of(lost);
  return recover(cells, ~cells);
}

}  // namespace lccr::codec
