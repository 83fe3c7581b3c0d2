#include "mount-tools/service/damage_finder.h"

#include <system_error>

#include "backend/base/log.h"

namespace lccr::tools {

bool DamageFinder::all_is_well() const {
  return !fs::has_lost_index(store_) && !fs::may_have_lost_data(store_) &&
         (decrypted_ == nullptr || !decrypted_->met_forgery()) &&
         (volume_ == nullptr || !volume_->cut_short());
}

Losses DamageFinder::find() const {
  if (all_is_well()) return {.one_twin = !store_.damage().empty()};
  if (volume_ != nullptr) return {volume_->damaged_files()};
  const bool index = fs::has_lost_index(store_);
  if (!store_.wrapped_key().empty()) return {.report = {.index = index}, .needs_key = !index};

  const auto volume = fs::Volume::open(store_, system_clock(), {.read_only = true});
  if (volume) return {(*volume)->damaged_files()};
  report(Severity::kWarning, "cannot name the damaged files: {}", volume.error().message);
  return {.report = {.index = index}, .searching = !index};
}

Losses DamageFinder::find_within(Duration patience) {
  if (all_is_well()) return {.one_twin = !store_.damage().empty()};

  std::unique_lock lock(mutex_);
  if (search_.valid() && search_.wait_for(Duration::zero()) == std::future_status::ready) {
    last_ = std::exchange(search_, {}).get();
  }
  try {
    if (!search_.valid()) search_ = std::async(std::launch::async, [this] { return find(); });
  } catch (const std::system_error&) {  // no thread is to be had
    return {.report = last_.report, .searching = true};
  }
  const std::shared_future<Losses> search = search_;
  const Losses last = last_;
  lock.unlock();

  if (search.wait_for(patience) == std::future_status::ready) return search.get();
  return {.report = last.report, .searching = true};
}

}  // namespace lccr::tools
