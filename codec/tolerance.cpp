// A loss is fatal exactly when some nonzero stripe is zero on all chunks that are left. So the search runs
// over the sets of groups whose data such a stripe could have nonzero, its *support*. In each of them fewer
// than R chunks of the parent can be zero, which sets a least price on the support. Nearly all supports are
// too dear. For the rest, every loss within the price is tried against the rank of the matrix.
#include "codec/tolerance.h"

#include <algorithm>
#include <numeric>
#include <set>

#include "codec/planning/decodable.h"

namespace lccr::codec {
namespace {

constexpr std::uint64_t kWorkLimit = 200'000'000;

using GroupSet = IndexSet<struct GroupTag>;

enum class Finding { kSafe, kFatal, kGaveUp };

/// Tries losses against the matrix until the work allowed is used up.
class Judge {
 public:
  explicit Judge(const Code& code) : code_(code) {}

  Finding spend(std::uint64_t work) {
    work_ += work;
    return work_ > kWorkLimit ? Finding::kGaveUp : Finding::kSafe;
  }

  Finding test(const ChunkSet& present) {
    return decodable(code_, present, work_) ? spend(500) : Finding::kFatal;
  }

 private:
  const Code& code_;
  std::uint64_t work_ = 0;
};

/// The losses that could hide a stripe with one given support.
class Losses {
 public:
  Losses(const Code& code, ChunkSet present, const GroupSet& support) : left_(std::move(present)) {
    const ParentShape& shape = code.parent().shape;
    const auto in_support = [&](Part part) { return support.contains(part.group); };
    std::vector<std::vector<Item>> copies(code.data_groups());
    for (const unsigned group : support) copies[group].resize(shape.chunks());
    std::vector<Item> shared;
    for (const unsigned chunk : left_) {
      const Mix& mix = code.mix(chunk);
      const auto parts = std::ranges::count_if(mix, in_support);
      if (parts > 1) shared.push_back({chunk});
      if (parts != 1) continue;
      const Part part = *std::ranges::find_if(mix, in_support);
      copies[part.group][part.chunk].push_back(chunk);
    }
    for (const unsigned group : support) {
      std::vector<Item>& items = copies[group];
      std::erase(items, Item{});
      std::ranges::stable_sort(items, {}, &Item::size);
      const std::size_t needed = items.size() - std::min<std::size_t>(items.size(), shape.data - 1);
      lists_.push_back({std::move(items), needed});
    }
    lists_.push_back({std::move(shared), 0});
  }

  /// Tries all that have exactly `disks` chunks.
  Finding search(std::size_t disks, Judge& judge) { return search({0, 0, lists_[0].needed}, disks, judge); }

 private:
  /// Chunks that are equal in every stripe with this support, so that only losing all of them hides anything.
  using Item = std::vector<unsigned>;

  struct List {
    std::vector<Item> items;  // smallest first
    std::size_t needed;       // how many of them must be lost
  };

  struct Position {
    std::size_t list;
    std::size_t item;
    std::size_t needed;
  };

  /// The fewest chunks that complete a loss from here.
  [[nodiscard]] std::size_t least_price(Position at) const {
    std::size_t price = 0;
    for (std::size_t i = 0; i < at.needed; ++i) price += lists_[at.list].items[at.item + i].size();
    if (at.list + 1 == lists_.size()) return price;
    return price + least_price({at.list + 1, 0, lists_[at.list + 1].needed});
  }

  Finding search(Position at, std::size_t disks, Judge& judge) {
    const std::vector<Item>& items = lists_[at.list].items;
    if (at.item + at.needed > items.size() || least_price(at) > disks) return judge.spend(20);
    if (disks == 0) return judge.test(left_);
    if (at.item == items.size()) {
      if (at.list + 1 == lists_.size()) return judge.spend(20);
      return search({at.list + 1, 0, lists_[at.list + 1].needed}, disks, judge);
    }
    if (const Item& item = items[at.item]; item.size() <= disks) {
      for (const unsigned chunk : item) left_.erase(chunk);
      const Position next{at.list, at.item + 1, at.needed > 0 ? at.needed - 1 : 0};
      const Finding finding = search(next, disks - item.size(), judge);
      for (const unsigned chunk : item) left_.insert(chunk);
      if (finding != Finding::kSafe) return finding;
    }
    return search({at.list, at.item + 1, at.needed}, disks, judge);
  }

  ChunkSet left_;
  std::vector<List> lists_;  // one for each group of the support, then the chunks that mix several of them
};

/// Looks for a fatal loss of a given number of disks, once all smaller ones are known to be safe.
class DiskSearch {
 public:
  DiskSearch(const Code& code, const ChunkSet& present)
      : code_(code),
        present_(present),
        judge_(code),
        local_price_(code.data_groups()),
        linked_(code.data_groups(), GroupSet(code.data_groups())) {
    for (const unsigned chunk : present) {
      if (code.is_local(chunk)) ++local_price_[code.group_of(chunk)];
      for (const Part& one : code.mix(chunk)) {
        for (const Part& other : code.mix(chunk)) linked_[one.group].insert(other.group);
      }
    }
    for (unsigned& price : local_price_) price -= std::min(price, code.parent().shape.data - 1);
  }

  /// A support that no chunk links into one piece has a piece that is fatal by itself, so supports grow
  /// along links. While nothing is missing, turning the ring maps each of them to one with group 0.
  Finding operator()(unsigned disks) {
    const unsigned starts = present_.count() == code_.chunks() ? 1 : code_.data_groups();
    std::set<GroupSet> supports;
    for (unsigned group = 0; group < starts; ++group)
      grow(GroupSet(code_.data_groups()), group, disks, supports);
    while (!supports.empty()) {
      for (const GroupSet& support : std::exchange(supports, {})) {
        judge_.spend(50 * code_.chunks());
        const Finding finding = Losses(code_, present_, support).search(disks, judge_);
        if (finding != Finding::kSafe) return finding;
        for (const unsigned group : neighbours(support)) grow(support, group, disks, supports);
      }
    }
    return Finding::kSafe;
  }

 private:
  [[nodiscard]] GroupSet neighbours(const GroupSet& support) const {
    GroupSet reached = support;
    for (const unsigned group : support) reached |= linked_[group];
    return reached - support;
  }

  void grow(GroupSet support, unsigned group, unsigned disks, std::set<GroupSet>& supports) {
    judge_.spend(200);
    support.insert(group);
    unsigned price = 0;
    for (const unsigned member : support) price += local_price_[member];
    if (price <= disks) supports.insert(std::move(support));
  }

  const Code& code_;
  const ChunkSet& present_;
  Judge judge_;
  std::vector<unsigned> local_price_;  // the least that a group in the support loses of its local chunks
  std::vector<GroupSet> linked_;
};

Finding lose_groups(const Code& code, const ChunkSet& left, unsigned first, unsigned count, Judge& judge) {
  if (count == 0) return judge.test(left);
  for (unsigned group = first; group + count <= code.groups(); ++group) {
    const Finding finding = lose_groups(code, left - code.chunks_in(group), group + 1, count - 1, judge);
    if (finding != Finding::kSafe) return finding;
  }
  return Finding::kSafe;
}

/// The largest count that is proven safe. Losing all `total` never is.
template <typename Search>
unsigned largest_safe(unsigned total, bool& exact, Search&& search) {
  for (unsigned count = 1;; ++count) {
    LCCR_CHECK(count <= total);
    const Finding finding = search(count);
    if (finding == Finding::kGaveUp) exact = false;
    if (finding != Finding::kSafe) return count - 1;
  }
}

}  // namespace

Tolerance tolerance(const Code& code, const ChunkSet& present) {
  Judge judge(code);
  Tolerance result;
  result.disks = largest_safe(code.chunks(), result.exact, DiskSearch(code, present));
  result.groups = largest_safe(code.groups(), result.exact,
                               [&](unsigned count) { return lose_groups(code, present, 0, count, judge); });
  return result;
}

Tolerance tolerance(const Planner& planner, const ChunkSet& present) {
  return tolerance(planner.code(), present);
}

}  // namespace lccr::codec
