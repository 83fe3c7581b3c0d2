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

std::uint64_t Coder::shard_size(std::uint64_t capacity) const {
  return divide_up(capacity * code().cells_per_chunk(), kBlockPayload * code().data_cells().size()) *
         kBlockSize;
}

Result<Coders> Coders::for_catalog(const Catalog& catalog) {
  Coders coders;
  const Roster& roster = catalog.roster();
  bool fits = roster.fits(LCCR_TRY(coders.learn(roster.recipe))->code());
  for (const auto& [id, object] : catalog.objects()) {
    const Coder* coder = LCCR_TRY(coders.learn(object->encoding->recipe));
    fits = fits && coder->code().chunks() == object->encoding->placement.size();
  }
  for (std::size_t index = 0; index < roster.members.size(); ++index) {
    const auto slot = static_cast<Slot>(index);
    fits = fits && (roster[slot].tenure != Tenure::kGone || catalog.census().of(slot).shards == 0);
  }
  if (!fits) return fail(EBADMSG, "the catalog is malformed: a code does not fit its disks");
  return coders;
}

Result<const Coder*> Coders::learn(const codec::Recipe& recipe) {
  std::unique_lock lock(mutex_);
  if (const auto known = coders_.find(recipe); known != coders_.end()) return known->second.get();
  lock.unlock();
  auto coder = std::make_unique<Coder>(LCCR_TRY(codec::make_code(recipe)));
  lock.lock();
  return coders_.try_emplace(recipe, std::move(coder)).first->second.get();
}

const Coder& Coders::of(const codec::Recipe& recipe) const {
  const std::lock_guard lock(mutex_);
  return *coders_.at(recipe);
}

}  // namespace lccr::backend
