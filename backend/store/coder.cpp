#include "backend/store/coder.h"

#include "backend/store/block.h"

namespace lccr::backend {
namespace {

constexpr std::size_t kMostTolerancesKept = 4096;

}  // namespace

Coder::Coder(codec::Code code) : planner_(std::move(code)) {}

codec::Tolerance Coder::tolerance(const Roles& roles) const {
  const std::lock_guard lock(mutex_);
  if (const auto known = tolerances_.find(roles); known != tolerances_.end()) return known->second;
  if (tolerances_.size() >= kMostTolerancesKept) tolerances_.clear();
  return tolerances_[roles] = codec::tolerance(planner_, roles);
}

std::uint64_t Coder::capacity(std::uint64_t shard_size) const {
  return shard_size / kBlockSize * kBlockPayload * code().data_cells().size() / code().cells_per_chunk();
}

std::vector<Slot> Coder::place(const Roster& roster, std::uint64_t turn) const {
  std::vector<std::vector<Slot>> groups(code().groups());
  for (std::size_t slot = 0; slot < roster.members.size(); ++slot) {
    groups[roster.members[slot].group].push_back(static_cast<Slot>(slot));
  }
  std::vector<std::uint64_t> next(groups.size(), turn);
  std::vector<Slot> placement;
  for (Role role = 0; role < code().chunks(); ++role) {
    const unsigned group = code().group_of(role);
    placement.push_back(groups[group][next[group]++ % groups[group].size()]);
  }
  return placement;
}

Result<Coders> Coders::for_catalog(const Catalog& catalog) {
  Coders coders;
  const Roster& roster = catalog.roster();
  bool fits = roster.fits(LCCR_TRY(coders.learn(roster.recipe))->code());
  for (const auto& [id, object] : catalog.objects()) {
    const Coder* coder = LCCR_TRY(coders.learn(object->encoding->recipe));
    fits = fits && coder->code().chunks() == object->encoding->placement.size();
  }
  if (!fits) return fail(EBADMSG, "the catalog is malformed: a code does not fit its disks");
  return coders;
}

Result<const Coder*> Coders::learn(const codec::Recipe& recipe) {
  std::unique_ptr<Coder>& coder = coders_[recipe];
  if (!coder) coder = std::make_unique<Coder>(LCCR_TRY(codec::make_code(recipe)));
  return coder.get();
}

}  // namespace lccr::backend
