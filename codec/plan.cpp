#include "codec/plan.h"

#include <algorithm>
#include <array>

namespace lccr::codec {
namespace {

// All steps run over one tile of the cells before the next, so that later steps find their sources in cache.
constexpr std::size_t kTileBytes = 4096;
constexpr std::size_t kScratchBytes = 256 << 10;

struct alignas(kVectorBytes) Vector {
  std::byte bytes[kVectorBytes];
};

std::size_t tile_bytes(const Plan& plan) {
  const std::size_t fitting = kScratchBytes / std::max(plan.scratch, 1U) / kVectorBytes * kVectorBytes;
  return std::clamp(fitting, kVectorBytes, kTileBytes);
}

}  // namespace

std::size_t Plan::terms() const {
  std::size_t count = 0;
  for (const Step& step : steps) count += step.factors.size();
  return count;
}

void run(const Plan& plan, std::span<std::byte* const> cells, std::size_t bytes, const Kernel& kernel) {
  LCCR_CHECK(bytes % kVectorBytes == 0);
  if (plan.steps.empty()) return;
  LCCR_CHECK(cells.size() >= plan.cells);

  const std::size_t tile = tile_bytes(plan);
  thread_local std::vector<Vector> scratch;
  thread_local std::vector<const std::byte*> sources;
  scratch.resize(std::max(scratch.size(), plan.scratch * tile / kVectorBytes));
  auto* const spare = reinterpret_cast<std::byte*>(scratch.data());

  for (std::size_t at = 0; at < bytes; at += tile) {
    const auto buffer = [&](unsigned index) {
      if (index >= plan.cells) return spare + (index - plan.cells) * tile;
      LCCR_CHECK(cells[index] != nullptr);
      return cells[index] + at;
    };
    for (const Step& step : plan.steps) {
      std::array<std::byte*, kMaxOutputs> outputs{};
      std::ranges::transform(step.targets, outputs.begin(), buffer);
      sources.resize(step.sources.size());
      std::ranges::transform(step.sources, sources.begin(), buffer);
      kernel.combine({{outputs.data(), step.targets.size()}, sources, step.factors.data()},
                     std::min(tile, bytes - at));
    }
  }
}

}  // namespace lccr::codec
