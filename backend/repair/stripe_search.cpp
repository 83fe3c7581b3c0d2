#include "backend/repair/stripe_search.h"

#include <algorithm>
#include <numeric>

#include "backend/base/buffer.h"
#include "backend/store/block.h"

namespace lccr::backend {
namespace {

constexpr std::size_t kWindowSize = 64 * kKiB;

/// Looks for the first blocks of chunks in one object's shards.
class StripeSearch {
 public:
  explicit StripeSearch(const Shards& shards) : shards_(shards), windows_(shards.code().chunks()) {}

  FoundStripes run() {
    FoundStripes found;
    for (std::uint64_t offset = 0; !all_end_before(offset);) {
      const std::uint32_t size = found.stripes.size();
      const std::uint64_t skipped = offset - found.stripes.shard_size();
      const auto header = header_at(offset);
      if (!header || (skipped == 0 ? header->start != size : header->start <= size)) {
        offset += kPageSize;
        continue;
      }
      if (skipped > 0) found.gaps.push_back(found.stripes.append(header->start - size, skipped));
      found.stripes.append(header->length, Shape::of(shards_.code(), header->length).chunk_size);
      found.acknowledged = std::max(found.acknowledged, header->acknowledged);
      offset = found.stripes.shard_size();
    }
    found.answered = shards_.coder().roles_where([&](Role role) { return !windows_[role].failed; });
    return found;
  }

 private:
  /// The part of a shard that was read last.
  struct Window {
    std::uint64_t offset = 0;
    SharedBuffer buffer;
    std::size_t size = 0;
    bool last = false;    // nothing more is to be had of the shard
    bool failed = false;  // some read gave an error or no answer
  };

  [[nodiscard]] bool all_end_before(std::uint64_t offset) const {
    return std::ranges::all_of(windows_,
                               [&](const Window& w) { return w.last && w.offset + w.size <= offset; });
  }

  /// Asks the disk that knew the last one, and only then all the others.
  std::optional<BlockHeader> header_at(std::uint64_t offset) {
    load({guide_}, offset);
    if (const auto header = header_in(guide_, offset)) return header;

    std::vector<Role> roles(windows_.size());
    std::iota(roles.begin(), roles.end(), Role{0});
    load(roles, offset);
    for (const Role role : roles) {
      if (const auto header = header_in(role, offset)) {
        guide_ = role;
        return header;
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<BlockHeader> header_in(Role role, std::uint64_t offset) const {
    const Window& window = windows_[role];
    if (offset >= window.offset + window.size) return std::nullopt;
    const Bytes bytes = window.buffer->bytes().first(window.size).subspan(offset - window.offset);
    return find_stripe(shards_.code(), bytes, {shards_.record().encoding->id, role, offset, 0});
  }

  void load(const std::vector<Role>& roles, std::uint64_t offset) {
    for (int attempts_left = 1; attempts_left >= 0; --attempts_left) {
      Batch batch = shards_.members().batch();
      std::vector<std::pair<Role, Reply<std::size_t>>> replies;
      for (const Role role : roles) {
        Window& window = windows_[role];
        if (window.last || offset < window.offset + window.size) continue;
        const SharedLink link = shards_.member(role).readable();
        window = {.offset = offset, .last = !link, .failed = !link};
        if (!link) continue;
        window.buffer = make_buffer(kWindowSize);
        replies.emplace_back(role, batch.read(link, shards_.file(), offset, window.buffer->bytes(),
                                              ReadFrom::kDevice, window.buffer));
      }
      if (replies.empty()) return;
      batch.wait();
      for (const auto& [role, reply] : replies) {
        Window& window = windows_[role];
        window.failed = !reply.call->ok() && reply.call->error().code != ENOENT;
        window.size = reply.call->ok() ? *reply.value : 0;
        window.last = window.failed ? attempts_left == 0 : window.size < kWindowSize;
      }
    }
  }

  const Shards& shards_;
  std::vector<Window> windows_;
  Role guide_ = 0;
};

}  // namespace

FoundStripes search_stripes(const Shards& shards) { return StripeSearch(shards).run(); }

}  // namespace lccr::backend
