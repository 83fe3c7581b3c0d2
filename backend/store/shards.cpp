#include "backend/store/shards.h"

#include <algorithm>

namespace lccr::backend {

Shards::Shards(const Context& context, SharedRecord record)
    : pool_(&context.pool),
      record_(std::move(record)),
      coder_(&context.coders.of(record_->encoding->recipe)),
      file_(record_->encoding->file()) {}

Roles Shards::holding(std::uint32_t stripe) const {
  return coder_->roles_where([&](Role role) { return !record_->lacks(role, stripe); });
}

Roles Shards::complete() const {
  return coder_->roles_where([&](Role role) { return !record_->lags.contains(role); });
}

Roles Shards::roles_on(std::span<const Slot> slots) const {
  return coder_->roles_where(
      [&](Role role) { return std::ranges::count(slots, record_->encoding->placement[role]) > 0; });
}

Roles Shards::online() const {
  return coder_->roles_where([&](Role role) { return member(role).online() != nullptr; });
}

Roles Shards::readable() const {
  return coder_->roles_where([&](Role role) { return member(role).readable() != nullptr; });
}

Roles Shards::living() const {
  const std::set<DiskId> dead = pool_->ledger().roster().dead;
  return coder_->roles_where([&](Role role) { return !dead.contains(member(role).id()); });
}

bool Shards::has_damage(std::uint64_t offset, std::uint64_t size) const {
  return std::ranges::any_of(record_->damage, [&](const Damage& lost) {
    return lost.offset < offset + size && offset < lost.offset + lost.size;
  });
}

void Shards::trim() const {
  Batch batch = members().batch();
  for (const Role role : complete()) {
    if (const SharedLink link = member(role).online()) batch.trim(link, file_, record_->stripes.shard_size());
  }
  batch.wait_at_most(std::chrono::milliseconds(250));  // a late one is harmless, and no fault of its disk
}

std::string Shards::paths_of(const Roles& roles) const {
  std::set<std::string> paths;
  for (const Role role : roles) paths.insert(member(role).path());
  std::string text;
  for (const std::string& path : paths) text += (text.empty() ? "" : ", ") + path;
  return text;
}

std::string Shards::paths_and_cause(const Roles& roles) const {
  for (const Role role : roles) {
    const DiskHealth disk = member(role).health();
    if (disk.trouble == Trouble::kNone || disk.trouble == Trouble::kGone) continue;
    return fmt::format("{} ({})", paths_of(roles), disk.reason);
  }
  return paths_of(roles);
}

}  // namespace lccr::backend
