#include "backend/repair/patch.h"

namespace lccr::backend {

Patch::Patch(Shards shards) : shards_(std::move(shards)), dirty_(shards_.code().chunks()) {
  for (Role role = 0; role < dirty_.size(); ++role) links_.push_back(shards_.member(role).online());
}

void Patch::write(Role role, std::uint64_t offset, Bytes bytes, Batch::Owner owner) {
  if (!links_[role]) return;
  touch(role);
  under_way_ += bytes.size();
  calls_.emplace_back(role, batch().write(links_[role], shards_.file(), offset, bytes, std::move(owner)));
}

void Patch::land(std::uint64_t allowed) {
  if (!batch_ || (allowed > 0 && under_way_ <= allowed)) return;
  under_way_ = 0;
  batch_->wait();
  for (const auto& [role, call] : std::exchange(calls_, {})) {
    if (!call->ok()) links_[role] = nullptr;
  }
  batch_.reset();
}

Roles Patch::sync() {
  land();
  for (const Role role : std::exchange(dirty_, Roles(dirty_.size()))) {
    if (links_[role]) calls_.emplace_back(role, batch().sync(links_[role], shards_.file()));
  }
  land();
  return shards_.coder().roles_where([&](Role role) { return links_[role] && links_[role]->alive(); });
}

Batch& Patch::batch() {
  if (!batch_) batch_.emplace(shards_.members().clock(), shards_.members().timeout());
  return *batch_;
}

}  // namespace lccr::backend
