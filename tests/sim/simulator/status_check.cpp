#include "tests/sim/simulator/status_check.h"

#include <algorithm>

#include "backend/catalog/catalog_file.h"
#include "backend/catalog/label.h"

namespace lccr::sim {
namespace {

template <typename... Args>
void demand(bool truth, fmt::format_string<Args...> claim, Args&&... args) {
  if (!truth) throw Violation("status says " + fmt::format(claim, std::forward<Args>(args)...));
}

bool holds_file(const SimDevice& device, const std::string& name) {
  return std::ranges::count(device.files(), name, &backend::FileInfo::name) > 0;
}

}  // namespace

void StatusCheck::look(const backend::Store& store) {
  const DiskIds out = find_disks_out();
  const backend::Health health = store.health();
  check_disks(health, out);
  if (!out.empty()) check_tolerance(store, health, out);
  check_damage(store);
}

StatusCheck::DiskIds StatusCheck::find_disks_out() {
  const Instant now = machine_.clock().now();
  DiskIds out;
  for (const Slot& slot : rack_.slots()) {
    const SimDevice& device = machine_.device(slot.location);
    Watched& watched = devices_[&device];
    const std::optional<Blob> label = device.label();
    if (const auto decoded = backend::decode_label(label.value_or(Blob{}))) watched.id = decoded->disk;

    // A process that can open nothing cannot see that a label is gone.
    const bool is_out = slot.unplugged || device.mute() || (!label && !device.lasts(Fault::kShortage));
    if (std::exchange(watched.interventions, device.interventions()) != device.interventions() || !is_out)
      watched.out_since.reset();
    if (is_out && !watched.out_since) watched.out_since = now;
    if (is_out && watched.id && now - *watched.out_since >= kTimeToNotice) out.insert(watched.id);
  }
  return out;
}

void StatusCheck::check_disks(const backend::Health& health, const DiskIds& out) const {
  for (const backend::DiskHealth& disk : health.disks) {
    if (out.contains(disk.id)) {
      demand(disk.state != backend::DiskState::kOnline, "that {} is online, which is out", disk.path);
      demand(health.state != backend::PoolState::kHealthy, "healthy while {} is out", disk.path);
    }
    for (const auto& [device, watched] : devices_) {
      const std::uint64_t counted = disk.errors.read + disk.errors.write;
      demand(watched.id != disk.id || counted <= device->io_errors(),
             "that {} has made {} errors, and it made {}", disk.path, counted, device->io_errors());
    }
  }
}

/// The truth is taken to be the best case: that every disk which is not out holds all that it should.
void StatusCheck::check_tolerance(const backend::Store& store, const backend::Health& health,
                                  const DiskIds& out) {
  const std::optional<backend::Catalog> catalog = newest_catalog(health.id);
  if (!catalog) return;
  const backend::Roster& roster = catalog->roster();
  DiskIds members;
  DiskIds listed;
  for (const backend::Slot slot : roster.slots()) members.insert(roster[slot].id);
  for (const backend::DiskHealth& disk : health.disks) listed.insert(disk.id);
  if (members != listed) return;  // a change of members has yet to reach the disks

  std::erase_if(members, [&](const backend::DiskId& id) { return out.contains(id); });
  demand(!health.writable || roster.is_majority(members) || !roster.former.empty(),
         "writable without a majority");
  if (health.reshaping) return;  // so may a move have

  for (const auto& entry : catalog->objects()) {
    const backend::ObjectRecord& object = *entry.second;
    const backend::Encoding& encoding = *object.encoding;
    if (object.stripes.count() == 0 || !store.open(object.id)) continue;
    const auto is_new_home = [&](const auto& watched) {
      const auto slot = roster.slot_of(watched.second.id);
      return slot && !encoding.uses(*slot) && holds_file(*watched.first, encoding.file());
    };
    if (std::ranges::any_of(devices_, is_new_home)) continue;

    const backend::Coder& coder = *coders_.learn(encoding.recipe).value();
    const backend::Roles there = coder.roles_where(
        [&](backend::Role role) { return !out.contains(roster[encoding.placement[role]].id); });
    const codec::Tolerance truth = coder.decodable(there) ? coder.tolerance(there) : codec::Tolerance{};
    demand(!truth.exact || (health.can_lose_disks <= truth.disks && health.can_lose_groups <= truth.groups),
           "that {} disks or {} groups may go, and {} can lose {} or {}", health.can_lose_disks,
           health.can_lose_groups, object.name, truth.disks, truth.groups);
  }
}

/// Short of ruin, only bytes that were never synced can be lost, and an object is sealed only once it is
/// synced.
void StatusCheck::check_damage(const backend::Store& store) {
  std::set<backend::ObjectId> damaged;
  for (const backend::Damage& lost : store.damage()) {
    demand(!sealed_whole_.contains(lost.object),
           "that {} bytes of object {} are lost, which are on the disks", lost.size,
           static_cast<std::uint64_t>(lost.object));
    damaged.insert(lost.object);
  }
  for (const backend::ObjectInfo& object : store.list("")) {
    if (object.sealed && !damaged.contains(object.id)) sealed_whole_.insert(object.id);
  }
}

std::optional<backend::Catalog> StatusCheck::newest_catalog(const backend::PoolId& pool) const {
  std::optional<backend::CatalogHead> newest;
  std::optional<backend::Catalog> catalog;
  for (const Slot& slot : rack_.slots()) {
    const SimDevice& device = machine_.device(slot.location);
    if (!holds_file(device, backend::kCatalogFile)) continue;
    const Blob file = device.contents(backend::kCatalogFile);
    const auto chain = backend::read_catalog_chain(pool, file);
    if (!chain || chain->head <= newest) continue;
    newest = chain->head;
    catalog = chain->replay().value();
  }
  return catalog;
}

}  // namespace lccr::sim
