#include "backend/pool/members.h"

namespace lccr::backend {

Members::Members(Clock& clock, Duration timeout, const Roster& roster)
    : clock_(clock), timeout_(timeout), members_(kMostMembers) {
  for (const MemberRecord& record : roster.members) assign(static_cast<Slot>(made_.load()), record);
}

std::vector<Slot> Members::slots() const {
  const std::size_t made = made_;
  std::vector<Slot> taken;
  taken.reserve(made);
  for (std::size_t index = 0; index < made; ++index) {
    if (!members_[index]->gone()) taken.push_back(static_cast<Slot>(index));
  }
  return taken;
}

void Members::assign(Slot slot, const MemberRecord& record) {
  if (index_of(slot) < made_) return (*this)[slot].reassign(record);
  LCCR_CHECK(index_of(slot) == made_);
  members_.at(made_) = std::make_unique<Member>(clock_, record);
  ++made_;
}

std::optional<Slot> Members::find(std::string_view path) const {
  std::optional<Slot> found;
  for (const Slot slot : slots()) {
    // An absent member's last path may have passed to another since. Only the absent one needs naming.
    if ((*this)[slot].path() == path && (!found || !(*this)[slot].present())) found = slot;
  }
  return found;
}

Result<Slot> Members::named(std::string_view path) const {
  if (const auto slot = find(path)) return *slot;
  return fail(ENOENT, "{} is not a disk of this pool; `lccrfs status` lists them", path);
}

Batch Members::batch() const {
  const auto can_spare = [this](std::span<const std::shared_ptr<Call>> calls) {
    std::set<Slot> kept;
    for (const Slot slot : slots()) {
      bool answering = (*this)[slot].online() != nullptr;
      for (const auto& call : calls) {
        if (call->link().meter() != (*this)[slot].meter()) continue;
        answering = !call->pending() && call->link().alive();
        if (!answering) break;
      }
      if (answering) kept.insert(slot);
    }
    return enough_ && enough_(kept);
  };
  return {clock_, timeout_, can_spare};
}

std::set<DiskId> Members::online() const {
  std::set<DiskId> ids;
  for (const Slot slot : slots()) {
    const Member& member = (*this)[slot];
    if (member.online()) ids.insert(member.id());
  }
  return ids;
}

std::string Members::absentees() const {
  std::string paths;
  for (const Slot slot : slots()) {
    const Member& member = (*this)[slot];
    if (!member.online()) paths += (paths.empty() ? "" : ", ") + member.path();
  }
  return paths;
}

}  // namespace lccr::backend
