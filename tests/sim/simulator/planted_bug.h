// Bugs that the simulator must catch, or else its passing means nothing. The product has no hook for them:
// the linker's --wrap sends some of its functions through here.
#pragma once

#include <array>
#include <string_view>

namespace lccr::sim {

enum class Bug {
  kNone,
  kSkippedFlush,     ///< the store does not sync its shards
  kSkippedChecksum,  ///< every checksum matches
  kStaleCatalog,     ///< a mount takes the oldest copy of the catalog that it finds
  kRosyStatus,       ///< status calls a degraded pool healthy
  kSkippedTable,     ///< a scan of the index passes over a table that it cannot read, as RocksDB 7.8 does
};

inline constexpr std::array<std::string_view, 6> kBugNames = {
    "none", "skipped-flush", "skipped-checksum", "stale-catalog", "rosy-status", "skipped-table"};

/// For the rest of this process.
void plant(Bug bug);

}  // namespace lccr::sim
