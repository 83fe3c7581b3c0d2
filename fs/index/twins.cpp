#include "fs/index/twins.h"

#include <algorithm>
#include <array>
#include <optional>

#include "backend/base/log.h"

namespace lccr::fs {
namespace {

using backend::Damage;
using backend::ObjectInfo;

constexpr std::string_view kTwinSuffix = ".twin";
constexpr std::string_view kSpareSuffix = ".spare";
constexpr std::string_view kVersion1SpareSuffix = ".new";
constexpr std::size_t kCopyStep = kMiB;
constexpr std::size_t kMostUnread = 4096;

std::array<std::string, 2> objects_of(const std::string& name) {
  return {fmt::format("{}{}", kIndexPrefix, name), fmt::format("{}{}{}", kIndexPrefix, name, kTwinSuffix)};
}

}  // namespace

/// What the store knows of one file.
struct Twins::File {
  struct Twin {
    ObjectInfo info;
    std::vector<Damage> damage;
  };

  [[nodiscard]] bool lost() const {
    for (std::size_t side = 0; side < 2; ++side) {
      if (!twins[side]) continue;
      const std::optional<Twin>& other = twins[1 - side];
      for (const Damage& here : twins[side]->damage) {
        // Damage at the end of the longer twin only makes the shorter one count.
        const std::uint64_t end = here.offset + here.size;
        if (!other || (end > other->info.size && end < twins[side]->info.size)) return true;
        if (std::ranges::any_of(other->damage, [&](const Damage& there) {
              return there.overlaps({there.object, here.offset, here.size});
            }))
          return true;
      }
    }
    return false;
  }
  [[nodiscard]] bool open() const {
    return std::ranges::any_of(twins, [](const auto& twin) { return twin && !twin->info.sealed; });
  }
  [[nodiscard]] bool single() const { return !twins[0] || !twins[1]; }
  /// A twin that takes the place of another adds nothing for long.
  [[nodiscard]] bool can_heal_in(std::uint64_t room) const {
    return !single() || 2 * any().footprint <= room;
  }
  [[nodiscard]] const ObjectInfo& any() const { return (twins[0] ? twins[0] : twins[1])->info; }

  std::array<std::optional<Twin>, 2> twins;
};

struct Twins::Listing {
  explicit Listing(const backend::ObjectStore& store, const std::vector<Damage>& damage = {}) {
    for (ObjectInfo& object : store.list(kIndexPrefix)) {
      std::string name = object.name.substr(kIndexPrefix.size());
      if (name.ends_with(kSpareSuffix) || name.ends_with(kVersion1SpareSuffix)) {
        spares.push_back(object.id);
        continue;
      }
      const bool second = name.ends_with(kTwinSuffix);
      if (second) name.resize(name.size() - kTwinSuffix.size());
      File::Twin& twin = files[name].twins[second ? 1 : 0].emplace(File::Twin{std::move(object)});
      std::ranges::copy_if(damage, std::back_inserter(twin.damage),
                           [&](const Damage& lost) { return lost.object == twin.info.id; });
    }
  }

  std::map<std::string, File> files;
  std::vector<backend::ObjectId> spares;
};

class Twins::Reader final : public backend::ObjectReader {
 public:
  Reader(const Twins& twins, std::string name) : twins_(twins), name_(std::move(name)) { find_objects(); }

  void find_objects() {
    auto sides = std::make_shared<Sides>();
    for (const std::string& name : objects_of(name_)) {
      const std::optional<ObjectInfo> object = twins_.store_.find(name);
      if (auto reader = object ? twins_.store_.open(object->id).value_or(nullptr) : nullptr) {
        sides->push_back({object->id, std::move(reader)});
      }
    }
    const std::lock_guard lock(mutex_);
    if (!sides_ || !sides->empty()) sides_ = std::move(sides);
  }
  [[nodiscard]] bool exists() const { return !sides()->empty(); }

  [[nodiscard]] std::uint64_t size() const override {
    const auto both = sides();
    const std::array sizes = {both->front().reader->size(), both->back().reader->size()};
    if (sizes[0] == sizes[1]) return sizes[0];
    const std::pair ids(both->front().id, both->back().id);
    std::unique_lock lock(twins_.mutex_);
    if (const auto known = twins_.counting_.find(ids); known != twins_.counting_.end())
      return sizes[known->second];
    lock.unlock();
    const auto has_end = [&](std::size_t side) {
      std::array<std::byte, 1> last{};
      return sizes[side] > 0 && read_either(*both, sizes[side] - 1, last);
    };
    const std::size_t longer = sizes[0] > sizes[1] ? 0 : 1;
    const std::size_t side = !has_end(longer) && has_end(1 - longer) ? 1 - longer : longer;
    lock.lock();
    return sizes[twins_.counting_.try_emplace(ids, side).first->second];
  }

  [[nodiscard]] bool has_longer_end() const {
    const auto both = sides();
    return size() == std::max(both->front().reader->size(), both->back().reader->size());
  }

  /// The twins may be damaged in different places, so what neither gives whole is read in halves.
  Status read(std::uint64_t offset, MutableBytes into) const override {
    const auto both = sides();
    Status whole = read_either(*both, offset, into);
    if (whole) return whole;
    if (into.size() > 1) {
      const std::size_t half = into.size() / 2;
      LCCR_TRY(read(offset, into.first(half)));
      return read(offset + half, into.subspan(half));
    }
    for (const Side& side : *both) {
      if (offset < side.reader->size()) twins_.note_unread({side.id, offset, 1});
    }
    return whole;
  }

 private:
  struct Side {
    backend::ObjectId id{};
    std::shared_ptr<const backend::ObjectReader> reader;
  };
  using Sides = std::vector<Side>;

  [[nodiscard]] std::shared_ptr<Sides> sides() const {
    const std::lock_guard lock(mutex_);
    return sides_;
  }

  static Status read_either(const Sides& both, std::uint64_t offset, MutableBytes into) {
    Status outcome;
    for (const Side& side : both) {
      if (offset + into.size() > side.reader->size()) continue;
      outcome = side.reader->read(offset, into);
      if (outcome) return outcome;
    }
    return outcome ? fail(EIO, "a file of the index ends before byte {}", offset + into.size()) : outcome;
  }

  const Twins& twins_;
  const std::string name_;
  mutable std::mutex mutex_;  // guards sides_, which healing replaces
  std::shared_ptr<Sides> sides_;
};

class Twins::Writer final : public backend::ObjectWriter {
 public:
  explicit Writer(std::vector<std::unique_ptr<ObjectWriter>> sides) : sides_(std::move(sides)) {}

  [[nodiscard]] backend::ObjectId id() const override { return sides_.front()->id(); }
  [[nodiscard]] std::uint64_t size() const override { return sides_.back()->size(); }
  [[nodiscard]] bool full() const override { return sides_.front()->full(); }

  Status append(std::span<const Bytes> parts) override {
    // One twin may be longer than the other, but they must never differ in a byte.
    if (sides_.front()->size() != size()) return fail(EIO, "an earlier write to the index has failed");
    for (const auto& side : sides_) LCCR_TRY(side->append(parts));
    return {};
  }
  Status sync() override {
    for (const auto& side : sides_) LCCR_TRY(side->sync());
    return {};
  }
  Status seal() override {
    for (const auto& side : sides_) LCCR_TRY(side->seal());
    return {};
  }

 private:
  const std::vector<std::unique_ptr<ObjectWriter>> sides_;
};

Result<std::unique_ptr<backend::ObjectWriter>> Twins::create(const std::string& name) {
  const std::vector<std::string> names = names_to_write(name);
  LCCR_TRY(remove_all_but(name, names));
  return std::make_unique<Writer>(LCCR_TRY(store_.create_all(names)));
}

Status Twins::replace(const std::string& name, Bytes contents) {
  MemoryFiles source;
  LCCR_TRY(source.replace(name, contents));
  const std::lock_guard changing(change_mutex_);
  const std::array both = objects_of(name);
  std::vector<backend::Renaming> renamings;
  LCCR_TRY(write_spares(*source.open(name), {both.begin(), both.end()}, renamings));
  return store_.rename_all(renamings);
}

Status Twins::remove(const std::string& name) {
  const std::lock_guard changing(change_mutex_);
  return remove_all_but(name, {});
}

std::shared_ptr<const backend::ObjectReader> Twins::open(const std::string& name) {
  const std::lock_guard lock(mutex_);
  auto reader = std::make_shared<Reader>(*this, name);
  if (!reader->exists()) return nullptr;
  std::erase_if(readers_, [](const auto& entry) { return entry.second.expired(); });
  readers_.emplace(name, reader);
  return reader;
}

std::vector<std::string> Twins::names() const {
  std::vector<std::string> names;
  const Listing listing(store_);
  names.reserve(listing.files.size());
  for (const auto& [name, file] : listing.files) names.push_back(name);
  return names;
}

bool Twins::lost() const { return is_any_lost(store_); }

bool Twins::is_any_lost(const backend::ObjectStore& store) {
  const std::vector<Damage> damage = store.damage();
  return !damage.empty() && std::ranges::any_of(Listing(store, damage).files,
                                                [](const auto& entry) { return entry.second.lost(); });
}

Status Twins::replace_all(IndexFiles& files) {
  const std::lock_guard changing(change_mutex_);
  LCCR_TRY(store_.remove(Listing(store_).spares));
  // The old objects become leftovers in the same change, under names that no spare has.
  std::vector<backend::Renaming> renamings;
  for (const ObjectInfo& old : store_.list(kIndexPrefix)) {
    renamings.push_back({old.id, fmt::format("{}.old{}", old.name, kSpareSuffix)});
  }
  for (const std::string& name : files.names()) {
    if (is_lasting(name)) LCCR_TRY(write_spares(*files.open(name), names_to_write(name), renamings));
  }
  LCCR_TRY(store_.rename_all(renamings));
  return store_.remove(Listing(store_).spares);
}

Twins::Need Twins::find_need(std::uint64_t room) {
  const Listing listing(store_, store_.damage());
  Need need = listing.spares.empty() ? Need::kNone : Need::kHealing;
  for (const auto& [name, file] : listing.files) {
    if (unhealed_.contains(name) || names_to_heal(name, file).empty()) continue;
    need = std::max(need, !file.can_heal_in(room) ? Need::kWaiting
                          : file.open()           ? Need::kSealing
                                                  : Need::kHealing);
  }
  if (need >= Need::kHealing || unhealed_.empty()) return need;
  unhealed_.clear();
  return Need::kWaiting;
}

Status Twins::heal(std::uint64_t room, bool done) {
  const std::lock_guard changing(change_mutex_);
  const Listing listing(store_, store_.damage());
  if (!listing.spares.empty()) return store_.remove(listing.spares);
  for (const auto& [name, file] : listing.files) {
    const std::vector<std::string> names = names_to_heal(name, file);
    if (names.empty() || unhealed_.contains(name) || !file.can_heal_in(room) || (file.open() && !done))
      continue;
    std::vector<backend::Renaming> renamings;
    unhealed_.insert(name);
    LCCR_TRY(write_spares(Reader(*this, name), names, renamings));
    unhealed_.erase(name);
    LCCR_TRY(store_.rename_all(renamings));
    if (!file.single()) report(Severity::kInfo, "the index file {} has two whole copies again", name);

    const std::lock_guard lock(mutex_);
    for (auto [each, end] = readers_.equal_range(name); each != end; ++each) {
      if (const auto reader = each->second.lock()) reader->find_objects();
    }
    break;
  }
  return {};
}

bool Twins::uneven() const {
  return std::ranges::any_of(Listing(store_).files, [&](const auto& entry) {
    return !entry.second.single() && !names_to_heal(entry.first, entry.second).empty();
  });
}

bool Twins::shows_newest_manifest() const {
  return !lost() && std::ranges::all_of(names(), [&](const std::string& name) {
    if (is_table(name)) return true;
    const Reader both(*this, name);
    return both.exists() && both.has_longer_end();
  });
}

std::uint64_t Twins::footprint() const {
  std::uint64_t sum = 0;
  for (const ObjectInfo& object : store_.list(kIndexPrefix)) sum += object.footprint;
  return sum;
}

std::vector<Damage> Twins::unread() const {
  const std::lock_guard lock(mutex_);
  return unread_;
}

/// A full pool of version 1 has kept room for one more copy of its tables, and must still be able to compact.
std::vector<std::string> Twins::names_to_write(const std::string& name) const {
  const std::array both = objects_of(name);
  std::uint64_t single = 0;
  if (is_table(name)) {
    for (const auto& [other, file] : Listing(store_).files)
      single += file.single() ? file.any().footprint : 0;
  }
  return {both.begin(), both.end() - (single > 0 && store_.space().free < 2 * single ? 1 : 0)};
}

std::vector<std::string> Twins::names_to_heal(const std::string& name, const File& file) const {
  if (file.lost()) return {};
  std::array<std::uint64_t, 2> sizes{};
  std::uint64_t size = 0;
  const bool whole = !file.single() && file.twins[0]->damage.empty() && file.twins[1]->damage.empty();
  if (whole && file.twins[0]->info.size != file.twins[1]->info.size) {
    // The list of an encrypted store has only upper bounds, as has a twin whose end is unreadable.
    if (const Reader both(*this, name); both.exists()) size = both.size();
    for (std::size_t side = 0; side < 2; ++side) {
      if (const auto reader = store_.open(file.twins[side]->info.id)) sizes[side] = (*reader)->size();
    }
  }
  std::vector<std::string> names;
  for (std::size_t side = 0; side < 2; ++side) {
    const std::optional<File::Twin>& twin = file.twins[side];
    if (!twin || !twin->damage.empty() || sizes[side] < size) names.push_back(objects_of(name)[side]);
  }
  return names;
}

Status Twins::write_spares(const backend::ObjectReader& source, const std::vector<std::string>& names,
                           std::vector<backend::Renaming>& renamings) {
  std::vector<std::string> spares = names;
  for (std::string& name : spares) name += kSpareSuffix;
  auto sides = LCCR_TRY(store_.create_all(spares));
  for (std::size_t i = 0; i < names.size(); ++i) renamings.push_back({sides[i]->id(), names[i]});
  Writer writer(std::move(sides));
  Blob piece;
  for (std::uint64_t offset = 0; offset < source.size(); offset += piece.size()) {
    piece.resize(std::min(kCopyStep, source.size() - offset));
    LCCR_TRY(source.read(offset, piece));
    LCCR_TRY(writer.append(std::array{Bytes(piece)}));
  }
  return writer.seal();
}

Status Twins::remove_all_but(const std::string& name, const std::vector<std::string>& kept) {
  std::vector<backend::ObjectId> ids;
  for (const std::string& object : objects_of(name)) {
    const std::optional<ObjectInfo> found = store_.find(object);
    if (found && std::ranges::count(kept, object) == 0) ids.push_back(found->id);
  }
  return ids.empty() ? Status() : store_.remove(ids);
}

void Twins::note_unread(const Damage& stretch) const {
  const std::lock_guard lock(mutex_);
  if (unread_.size() < kMostUnread && std::ranges::count(unread_, stretch) == 0) unread_.push_back(stretch);
}

}  // namespace lccr::fs
