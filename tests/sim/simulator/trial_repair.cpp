// The part of a trial in which an owner repairs a pool that has lost more than its code can take.
#include <sys/stat.h>

#include <algorithm>
#include <map>

#include "backend/catalog/catalog_file.h"
#include "backend/catalog/label.h"
#include "fs/check/check.h"
#include "tests/sim/simulator/trial.h"

namespace lccr::sim {
namespace {

/// The objects whose tails a recovery may cut: the log, and the index as long as it does so to both twins.
std::map<std::string, std::uint64_t> lengths_in(const backend::Store& store) {
  std::map<std::string, std::uint64_t> lengths;
  for (const backend::ObjectInfo& object : store.list("")) {
    std::uint64_t& length = lengths[object.name.substr(0, object.name.rfind(".twin"))];
    length = std::max(length, object.size);
  }
  return lengths;
}

bool is_at_or_below(const std::string& path, const std::vector<std::string>& listed) {
  return std::ranges::any_of(listed,
                             [&](const std::string& top) { return top == "/" || is_within(path, top); });
}

}  // namespace

void Trial::lose_table() {
  const SimDevice& first = machine_.device(rack_.slots().front().location);
  const Blob copy = first.contents(backend::kCatalogFile);
  const backend::PoolId pool = backend::decode_label(first.label().value()).value().pool;
  const backend::Catalog catalog = backend::read_catalog_chain(pool, copy).value().replay().value();
  std::vector<std::string> tables;
  for (const auto& [id, object] : catalog.objects()) {
    if (object->name.ends_with(".sst")) tables.push_back(object->name);
  }
  const std::string& table = random_.pick(tables);
  note("fault: lost table", table);
  for (const std::string& twin : {table, table + ".twin"}) {
    const backend::SharedRecord object = catalog.find(twin);
    for (const Slot& slot : rack_.slots()) {
      SimDevice& device = machine_.device(slot.location);
      for (const backend::FileInfo& file : device.files()) {
        if (object && file.name == object->encoding->file()) device.set_contents(file.name, Blob(file.size));
      }
    }
  }
}

void Trial::repair() {
  // With the tail of a log gone, the pool is as it once was, and the model cannot say which files that
  // touches.
  bool tail_is_gone = false;
  std::map<std::string, std::uint64_t> lengths;
  if (daemon_) {
    std::ignore = daemon_->volume().sync();
    lengths = lengths_in(daemon_->store());
    machine_.kill_process();
    daemon_.reset();
  }
  machine_.restart();
  weather_ = Weather::kFair;
  const Result<std::optional<fs::RepairReport>> repaired =
      Daemon::repair(machine_, shape_, rack_.locations());
  judge("check --repair", repaired);
  const fs::RepairReport report = repaired->value_or(fs::RepairReport());
  if (*repaired) note(report.gives_up() ? "repair that gives something up" : "repair that gives up nothing");
  auto opened = Daemon::mount(machine_, shape_, rack_.locations(), backend::Access::kWrite, false);
  judge("the mount after a repair", opened);
  daemon_ = std::move(*opened);
  for (const auto& [name, length] : lengths_in(daemon_->store())) {
    tail_is_gone = tail_is_gone || (lengths.contains(name) && length < lengths.at(name) &&
                                    (!*repaired || name.starts_with("log-")));
  }
  if (tail_is_gone) note("ruined tail");

  const Result<fs::CheckReport> checked = daemon_->volume().check({.data = true});
  judge("check", checked);
  require(checked->faults.empty(),
          "a repair has left a fault: " + (checked->faults.empty() ? "" : checked->faults.front()));
  for (const std::string& path : tail_is_gone ? std::vector<std::string>() : history_.present().paths()) {
    const Result<Node> found = client().read_node(path);
    if (found && difference(history_.present().at(path), *found).empty()) continue;
    const bool named =
        std::ranges::count(checked->unreadable, path) + std::ranges::count(report.partial, path) > 0;
    const bool excused = found ? std::ranges::count(report.stale, path.empty() ? "/" : path) > 0 ||
                                     is_at_or_below(parent_of(path), report.stale)
                         : found.error().code == EIO
                             ? named
                             : is_at_or_below(path, report.stale) || is_at_or_below(path, report.gone);
    require(excused, path + " is not as it was, and the repair does not say so");
  }
  const Result<fs::Attributes> made = daemon_->volume().create(fs::kRootInode, "repaired", {.mode = S_IFREG});
  if (made || made.error().code != ENOSPC || !rack_.filled()) judge("a change after a repair", made);
  judge("a checkpoint after a repair", daemon_->volume().checkpoint());
}

}  // namespace lccr::sim
