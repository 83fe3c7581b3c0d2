#include "backend/pool/share.h"

#include <algorithm>
#include <ranges>

namespace lccr::backend {

Share Share::of(Slot slot, const DiskSpace& space, const Roster& roster,
                const std::map<Slot, std::uint64_t>& filesystems) {
  constexpr std::uint64_t kInEveryObject = 1 << 16;
  Share share{space.total, space.free + space.reserved, space.reserved, space.device,
              std::ranges::count(std::views::values(filesystems), space.filesystem) > 1};
  if (!share.divided) return share;
  const std::vector<std::vector<Slot>> groups = roster.groups();
  const std::vector<unsigned> widths = codec::group_sizes(roster.recipe);
  std::uint64_t own = 0;
  std::uint64_t all = 0;
  for (std::size_t group = 0; group < groups.size(); ++group) {
    const std::uint64_t weight = kInEveryObject * widths[group] / groups[group].size();
    for (const Slot member : groups[group]) {
      const auto filesystem = filesystems.find(member);
      if (filesystem != filesystems.end() && filesystem->second == space.filesystem) all += weight;
      if (member == slot) own = weight;
    }
  }
  if (own == 0 || own >= all) return share;  // it is leaving, or the others are
  const auto part = [&](std::uint64_t bytes) { return bytes / all * own + bytes % all * own / all; };
  share.total = part(space.total);
  share.free = part(space.free) + space.reserved;
  return share;
}

std::uint64_t Share::headroom() const { return std::clamp(total / 128, 256 * kKiB, 256 * kMiB); }

Share Share::usable() const {
  Share share = *this;
  share.total -= std::min(total, headroom());
  share.free -= std::min(free, headroom());
  return share;
}

}  // namespace lccr::backend
