#include "fs/check/inspection.h"

#include <algorithm>

#include "fs/walk.h"

namespace lccr::fs {

Result<CheckReport> Inspection::run(const backend::ObjectStore& store, const Journal& journal,
                                    const CheckOptions& options) {
  Inspection inspection(store, journal, options);
  if (const Status inspected = inspection.inspect(); !inspected) {
    if (inspected.error().code == ECANCELED) return Failure(inspected.error());
    inspection.fault(kVolume, "the check ended early: {}", inspected.error().message);
  }
  inspection.name_all();
  return std::move(inspection.report_);
}

Status Inspection::inspect() {
  if (journal_.cut_short())
    fault(kVolume, "the log cannot be replayed to its end, so the last changes are missing");
  LCCR_TRY(count_inodes());
  LCCR_TRY(count_names());
  LCCR_TRY(count_listings());
  LCCR_TRY(count_attributes());
  LCCR_TRY(count_orphans());
  LCCR_TRY(count_extents());
  LCCR_TRY(compare_live_bytes());
  if (options_.log) LCCR_TRY(read_log());
  LCCR_TRY(compare_counts());
  return follow_parents();
}

Status Inspection::proceed() {
  constexpr std::uint64_t kStepsInAPace = 64;
  if (steps_++ % kStepsInAPace != 0 || !options_.pace || options_.pace(progress_)) return {};
  return fail(ECANCELED, "the check was stopped");
}

Inspection::Node* Inspection::find(InodeId id) {
  const auto found = std::ranges::lower_bound(nodes_, id, {}, &Node::id);
  return found != nodes_.end() && found->id == id ? &*found : nullptr;
}

void Inspection::note(InodeId id, std::string words) {
  if (report_.fault_count++ < CheckReport::kMostListed) faults_.emplace_back(id, std::move(words));
}

void Inspection::name_all() {
  std::set<InodeId> ids = unreadable_;
  for (const auto& [id, words] : faults_) {
    if (id != kVolume) ids.insert(id);
  }
  const Paths paths = find_paths(journal_, ids);
  for (const auto& [id, words] : faults_) {
    const auto path = paths.of.find(id);
    const std::string subject = fmt::format("inode {}{}: ", static_cast<std::uint64_t>(id),
                                            path == paths.of.end() ? "" : ", " + path->second);
    report_.faults.push_back(id == kVolume ? words : subject + words);
  }
  for (const auto& [id, path] : paths.of) {
    if (unreadable_.contains(id)) report_.unreadable.push_back(path);
  }
  std::ranges::sort(report_.unreadable);
}

}  // namespace lccr::fs
