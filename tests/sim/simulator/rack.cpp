#include "tests/sim/simulator/rack.h"

#include <algorithm>
#include <array>
#include <utility>

#include "backend/catalog/object_record.h"

namespace lccr::sim {
namespace {

bool is_shard(const backend::FileInfo& file) { return backend::Encoding::of_file(file.name).has_value(); }

}  // namespace

Rack::Rack(SimEnvironment& machine, Random& random, Journal& journal, const Shape& shape)
    : machine_(machine), random_(random), journal_(journal), shape_(shape) {
  for (unsigned group = 0; group < shape.groups.size(); ++group) {
    for (unsigned disk = 0; disk < shape.groups[group]; ++disk) {
      slots_.push_back({.location = fmt::format("/g{}/d{}", group, disk), .group = group});
      add_device(slots_.back().location);
    }
  }
}

std::vector<std::vector<std::string>> Rack::groups() const {
  std::vector<std::vector<std::string>> all(shape_.groups.size());
  for (const Slot& slot : slots_) all[slot.group].push_back(slot.location);
  return all;
}

std::vector<std::string> Rack::locations() const {
  std::vector<std::string> all;
  all.reserve(slots_.size());
  for (const Slot& slot : slots_) all.push_back(slot.location);
  return all;
}

std::vector<unsigned> Rack::group_sizes() const {
  std::vector<unsigned> sizes(slots_.back().group + 1);
  for (const Slot& slot : slots_) sizes[slot.group] += slot.leaving ? 0 : 1;
  std::erase(sizes, 0U);
  return sizes;
}

void Rack::disturb(Slot& slot) {
  SimDevice& device = machine_.device(slot.location);
  const auto inject = [&](Fault fault, std::string_view name) {
    constexpr std::array kTimes = {1U, 1U, 3U, kAlways};
    const unsigned times = random_.pick(kTimes);
    note(name, slot, times == kAlways ? "always" : fmt::format("{} times", times));
    device.inject(fault, times);
  };
  switch (random_.below(14)) {
    case 0:
      return inject(Fault::kFailedRead, "failed read");
    case 1:
      return inject(Fault::kFailedWrite, "failed write");
    case 2:
      return inject(Fault::kPartialWrite, "short write");
    case 3:
      return inject(Fault::kFailedSync, "failed sync");
    case 4:
      return inject(Fault::kDead, "dead disk");
    case 5:
      note("hung disk", slot);
      return device.hang(Hang::kEverything);
    case 6:
      note("frozen disk", slot);
      return device.hang(Hang::kWrites);
    case 7:
      note("slow disk", slot);
      return device.set_delay(std::chrono::milliseconds(random_.between(50, 5000)));
    case 8:
      note("disk lost power", slot);
      return device.lose_power();
    case 9:
      return inject(Fault::kDenied, "permission denied");
    case 10:
      return inject(Fault::kReadOnly, "read-only filesystem");
    case 11:
      return inject(Fault::kShortage, "no descriptors or memory");
    default:
      return unplug(slot);
  }
}

void Rack::spoil(Slot& slot) {
  SimDevice& device = machine_.device(slot.location);
  slot.spoiled = true;
  const std::uint64_t choice = random_.below(12);
  if (choice < 2) {
    note("lost write", slot);
    device.inject(Fault::kLostWrite, random_.one_in(4) ? kAlways : 1);
  } else if (choice < 4) {
    note("misdirected write", slot);
    device.inject(Fault::kMisdirectedWrite, random_.one_in(4) ? kAlways : 1);
  } else if (choice < 9 || slot.replacement || !device.label()) {
    spoil_file(slot);
  } else if (choice == 9) {
    roll_back(slot);
  } else if (choice == 10) {
    note("rotten label", slot);
    Blob label = *device.label();
    random_.pick(label) ^= std::byte{1};
    device.set_label(label);
    slot.ruined = true;
  } else {
    destroy(slot);
  }
}

void Rack::fill(Slot& slot) {
  note("full disk", slot);
  SimDevice& device = machine_.device(slot.location);
  device.set_capacity(device.bytes_used() + random_.below(4) * backend::kPageSize);
  filled_ = true;
}

void Rack::shrink(std::uint64_t bytes) {
  disk_size_ -= bytes;
  for (const Slot& slot : slots_) machine_.device(slot.location).set_capacity(disk_size_);
}

void Rack::unplug(Slot& slot) {
  note("unplugged disk", slot);
  machine_.unplug(slot.location);
  slot.unplugged = true;
}

void Rack::destroy(Slot& slot) {
  note("destroyed disk", slot);
  machine_.device(slot.location).wipe();
  slot.ruined = true;
}

void Rack::ravage() {
  const std::uint64_t start = random_.below(100);
  const std::uint64_t end = random_.between(start + 1, 100);
  const std::uint64_t salt = random_.next();
  journal_.note(machine_, "fault: rot past the tolerance", fmt::format("{}% to {}%", start, end));
  for (const Slot& slot : slots_) {
    if (random_.one_in(8)) continue;
    SimDevice& device = machine_.device(slot.location);
    for (const backend::FileInfo& file : device.files()) {
      if (!is_shard(file)) continue;
      // The shards of one object have the same name.
      if (!Random(salt + std::hash<std::string>()(file.name)).one_in(3)) continue;
      Blob bytes = device.contents(file.name);
      std::fill_n(bytes.data() + file.size * start / 100, file.size * (end - start) / 100, std::byte{});
      device.set_contents(file.name, bytes);
    }
  }
}

void Rack::recover(Slot& slot) {
  journal_.note(machine_, "disk recovers", slot.location);
  SimDevice& device = machine_.device(slot.location);
  machine_.plug(slot.location);
  slot.unplugged = false;
  device.set_capacity(disk_size_);
  device.heal();
  device.set_delay(shape_.longest_call * random_.between(1, 10) / 10);
}

void Rack::insert_new_disk(Slot& slot) {
  recover(slot);
  const std::string old = slot.location;
  slot.old_disk_spoiled = false;
  if (random_.one_in(2)) {
    const bool pulled = random_.one_in(2);
    if (pulled) machine_.unplug(old);
    slot.old_disk_spoiled = slot.spoiled && !pulled;
    slot.location = fmt::format("/g{}/new{}", slot.group, ++new_locations_);
  }
  add_device(slot.location);
  slot.replacement = {.disk = old, .with = slot.location};
  slot.ruined = slot.offline = false;
  journal_.note(machine_, "new disk", fmt::format("{} for {}", slot.location, old));
}

bool Rack::has_lost_both_of_a_trade() const {
  return std::ranges::any_of(
      slots_, [](const Slot& slot) { return slot.replacement && slot.old_disk_spoiled && slot.unplugged; });
}

void Rack::swap_cables(Slot& one, Slot& other) {
  note("swapped cables", one, other.location);
  machine_.swap(one.location, other.location);
  std::swap(one.location, other.location);
}

void Rack::add_disks(unsigned count, unsigned group, bool new_group) {
  for (Slot& slot : slots_) slot.group += new_group && slot.group >= group ? 1 : 0;
  for (unsigned i = 0; i < count; ++i) {
    slots_.push_back(
        {.location = fmt::format("/added{}", ++new_locations_), .group = group, .joining = true});
    add_device(slots_.back().location);
  }
  std::ranges::stable_sort(slots_, {}, &Slot::group);
}

void Rack::end_transit() {
  std::erase_if(slots_, [](const Slot& slot) { return slot.leaving; });
  std::map<unsigned, unsigned> numbers;
  for (Slot& slot : slots_) {
    slot.group = numbers.try_emplace(slot.group, static_cast<unsigned>(numbers.size())).first->second;
    slot.joining = false;
  }
}

std::multiset<std::size_t> Rack::shards() const {
  std::multiset<std::size_t> hashes;
  for (const Slot& slot : slots_) {
    const SimDevice& device = machine_.device(slot.location);
    for (const backend::FileInfo& file : device.files()) {
      if (is_shard(file)) hashes.insert(std::hash<std::string_view>()(text_of(device.contents(file.name))));
    }
  }
  return hashes;
}

void Rack::forget_harm() {
  for (Slot& slot : slots_) slot = {.location = slot.location, .group = slot.group};
  filled_ = false;
}

void Rack::add_device(const std::string& location) {
  machine_.add_disk(location, disk_size_).set_delay(shape_.longest_call * random_.between(1, 10) / 10);
}

void Rack::spoil_file(const Slot& slot) {
  SimDevice& device = machine_.device(slot.location);
  std::vector<backend::FileInfo> files = device.files();
  std::erase_if(files, [](const backend::FileInfo& file) { return file.size == 0; });
  if (files.empty()) return;
  const backend::FileInfo& file = random_.pick(files);
  switch (random_.below(8)) {
    case 0:
      note("deleted file", slot, file.name);
      return device.erase(file.name);
    case 1:
      note("zeroed file", slot, file.name);
      return device.set_contents(file.name, Blob(file.size));
    case 2:
      note("file cut short", slot, file.name);
      return device.set_contents(file.name,
                                 Bytes(device.contents(file.name)).first(random_.below(file.size)));
    case 3:
      note("file in the wrong place", slot, file.name);
      return device.set_contents(file.name, device.contents(random_.pick(files).name));
    default:
      const auto seen_by = random_.one_in(3) ? backend::ReadFrom::kDevice : backend::ReadFrom::kCache;
      note("flipped bits", slot, file.name);
      for (std::uint64_t flips = random_.between(1, 16); flips > 0; --flips) {
        device.flip_bit(file.name, random_.below(file.size), seen_by);
      }
  }
}

/// The first time takes an image of the disk. Later ones go back to it, as a restored backup would.
void Rack::roll_back(const Slot& slot) {
  SimDevice& device = machine_.device(slot.location);
  if (images_.contains(&device)) {
    note("disk from an earlier time", slot);
    return device.copy_from(*images_.at(&device));
  }
  SimDevice& image = machine_.add_disk("/image");
  image.copy_from(device);
  images_[&device] = &image;
}

void Rack::note(std::string_view fault, const Slot& slot, std::string_view detail) {
  journal_.note(machine_, fmt::format("fault: {}", fault), fmt::format("{} {}", slot.location, detail));
}

}  // namespace lccr::sim
