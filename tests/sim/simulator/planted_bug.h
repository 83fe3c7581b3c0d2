// Bugs that the simulator must catch, or else its passing means nothing. The product has no hook for them:
// the linker's --wrap sends three of its functions through here.
#pragma once

#include <array>
#include <string_view>

namespace lccr::sim {

enum class Bug {
  kNone,
  kSkippedFlush,     ///< the store does not sync its shards
  kSkippedChecksum,  ///< every checksum matches
  kStaleCatalog,     ///< a mount takes the oldest copy of the catalog that it finds
};

inline constexpr std::array<std::string_view, 4> kBugNames = {"none", "skipped-flush", "skipped-checksum",
                                                              "stale-catalog"};

/// For the rest of this process.
void plant(Bug bug);

}  // namespace lccr::sim
