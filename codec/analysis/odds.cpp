#include "codec/analysis/odds.h"

#include <algorithm>
#include <optional>
#include <random>

#include "codec/planning/decodable.h"

namespace lccr::codec {
namespace {

constexpr std::uint64_t kMostLosses = 50'000;
constexpr std::uint64_t kWorkForEachSize = 150'000'000;

/// Losses of a fixed number of units, which are disks or groups.
class Trials {
 public:
  Trials(const Code& code, const std::vector<ChunkSet>& units, unsigned lost)
      : code_(code), units_(units), lost_(lost), is_lost_(units.size()) {}

  std::optional<Odds> try_all() {
    Odds odds = start();
    do {
      if (!try_one(odds)) return std::nullopt;
    } while (std::ranges::prev_permutation(is_lost_).found);
    return odds;
  }

  Odds sample() {
    Odds odds = start();
    odds.sampled = true;
    std::mt19937_64 random(lost_);
    do {
      // Spelled out because std::shuffle differs between libraries.
      for (std::size_t i = 1; i < is_lost_.size(); ++i) std::swap(is_lost_[i], is_lost_[random() % (i + 1)]);
    } while (try_one(odds));
    return odds;
  }

 private:
  Odds start() {
    work_ = 0;
    for (std::size_t i = 0; i < is_lost_.size(); ++i) is_lost_[i] = i < lost_ ? 1 : 0;
    return {.lost = lost_};
  }

  /// Whether there is time for another.
  bool try_one(Odds& odds) {
    ChunkSet present = ChunkSet::full(code_.chunks());
    for (std::size_t i = 0; i < units_.size(); ++i) {
      if (is_lost_[i] != 0) present -= units_[i];
    }
    if (decodable(code_, present, work_)) ++odds.survived;
    return ++odds.tried < kMostLosses && work_ < kWorkForEachSize;
  }

  const Code& code_;
  const std::vector<ChunkSet>& units_;
  unsigned lost_;
  std::vector<char> is_lost_;
  std::uint64_t work_ = 0;
};

double subsets(std::size_t size, unsigned count) {
  double ways = 1;
  for (unsigned i = 0; i < count; ++i) ways = ways * static_cast<double>(size - i) / (i + 1);
  return ways;
}

std::vector<Odds> odds_of(const Code& code, const std::vector<ChunkSet>& units, unsigned tolerated) {
  std::vector<Odds> all;
  for (const unsigned more : {1U, 2U, 4U, 8U}) {
    const unsigned lost = tolerated + more;
    if (lost >= units.size()) break;
    Trials trials(code, units, lost);
    const std::optional<Odds> exact =
        subsets(units.size(), lost) < kMostLosses ? trials.try_all() : std::nullopt;
    all.push_back(exact ? *exact : trials.sample());
    if (all.back().survived == 0) break;
  }
  return all;
}

}  // namespace

std::vector<Odds> odds_of_disks(const Code& code, unsigned tolerated) {
  std::vector<ChunkSet> units(code.chunks(), ChunkSet(code.chunks()));
  for (unsigned chunk = 0; chunk < code.chunks(); ++chunk) units[chunk].insert(chunk);
  return odds_of(code, units, tolerated);
}

std::vector<Odds> odds_of_groups(const Code& code, unsigned tolerated) {
  std::vector<ChunkSet> units(code.groups());
  for (unsigned group = 0; group < code.groups(); ++group) units[group] = code.chunks_in(group);
  return odds_of(code, units, tolerated);
}

}  // namespace lccr::codec
