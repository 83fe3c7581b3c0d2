#include "backend/store/objects.h"

#include <algorithm>

namespace lccr::backend {
namespace {

Failure no_object(ObjectId id) {
  return fail(ENOENT, "there is no object {}", static_cast<std::uint64_t>(id));
}

}  // namespace

Objects::Objects(std::shared_ptr<Context> context, const StoreOptions& options)
    : context_(std::move(context)),
      ledger_(context_->pool.ledger()),
      sizing_(options),
      graveyard_(*context_) {}

Result<std::vector<std::unique_ptr<ObjectWriter>>> Objects::create_all(std::span<const std::string> names) {
  LCCR_TRY(check_writable());
  LCCR_TRY(ledger_.check_room());
  // The objects stay if the commit fails. Dropping their writers then marks them as abandoned.
  std::vector<std::unique_ptr<ObjectWriter>> writers;
  {
    const std::lock_guard lock(mutex_);
    std::erase_if(open_, [](const auto& entry) { return entry.second->sealed(); });
    const Layout layout(*context_);
    std::vector<ObjectRecord> records;
    for (const std::string& name : names) {
      const ObjectId id = ledger_.edit([](Catalog& catalog) { return catalog.new_object_id(); });
      Encoding encoding = *draft(layout, static_cast<std::uint64_t>(id)).record().encoding;
      encoding.id = context_->pool.environment().random_id<EncodingId>();
      records.push_back({id, name, std::make_shared<const Encoding>(std::move(encoding))});
      open_[id] = std::make_shared<OpenObject>(context_, std::make_shared<const ObjectRecord>(records.back()),
                                               sizing_.sizes(layout));
      writers.push_back(writer_of(open_[id]));
    }
    ledger_.edit([&](Catalog& catalog) {
      for (const ObjectRecord& record : records) {
        if (const SharedRecord old = catalog.find(record.name)) bury(catalog, old->id);
        catalog.put(record);
      }
    });
  }
  LCCR_TRY(commit_and_sweep());
  return writers;
}

Status Objects::rename_all(std::span<const Renaming> renamings) {
  LCCR_TRY(ledger_.check_writable());
  {
    const std::lock_guard lock(mutex_);
    LCCR_TRY(ledger_.edit([&](Catalog& catalog) -> Status {
      for (const Renaming& each : renamings) {
        if (!catalog.find(each.id)) return no_object(each.id);
      }
      for (const Renaming& each : renamings) {
        if (const SharedRecord old = catalog.find(each.name); old && old->id != each.id)
          bury(catalog, old->id);
        catalog.update(each.id, [&](ObjectRecord& object) { object.name = each.name; });
      }
      return {};
    }));
  }
  return commit_and_sweep();
}

Status Objects::require_volume_2() {
  const auto is_set = [](const Catalog& catalog) {
    return (catalog.format().features & kVolume2Feature) != 0;
  };
  if (ledger_.read(is_set)) return {};
  LCCR_TRY(ledger_.check_writable());
  ledger_.edit([](Catalog& catalog) { catalog.require_volume_2(); });
  return ledger_.commit();
}

std::uint64_t Objects::random_number() {
  std::uint64_t number = 0;
  context_->pool.environment().fill_random(std::as_writable_bytes(std::span(&number, 1)));
  return number;
}

Status Objects::remove(std::span<const ObjectId> ids) {
  LCCR_TRY(ledger_.check_writable());
  {
    const std::lock_guard lock(mutex_);
    ledger_.edit([&](Catalog& catalog) {
      for (const ObjectId id : ids) bury(catalog, id);
    });
  }
  return commit_and_sweep();
}

Result<std::shared_ptr<const ObjectReader>> Objects::open(ObjectId id) const {
  const std::lock_guard lock(mutex_);
  SharedRecord record = ledger_.find(id);
  if (!record) return no_object(id);
  std::shared_ptr<Reader> reader = readers_[id].lock();
  if (!reader)
    readers_[id] = reader = std::make_shared<Reader>(context_, id, view_of(std::move(record)).writer);
  return reader;
}

std::optional<ObjectInfo> Objects::find(std::string_view name) const {
  const std::lock_guard lock(mutex_);
  SharedRecord record = ledger_.read([&](const Catalog& catalog) { return catalog.find(name); });
  return record ? std::optional(describe(view_of(std::move(record)))) : std::nullopt;
}

std::vector<ObjectInfo> Objects::list(std::string_view prefix) const {
  std::vector<ObjectInfo> found;
  for (const View& object : views()) {
    if (object.record->name.starts_with(prefix)) found.push_back(describe(object));
  }
  return found;
}

Space Objects::space() const {
  std::uint64_t open = 0;
  for (const View& object : open_views()) open += object.writer ? object.writer->footprint() : 0;
  const Layout layout(*context_);
  return Sizing::within_catalog(sizing_.space(layout), layout, ledger_.quota(), open);
}

Status Objects::check_writable() const {
  LCCR_TRY(ledger_.check_writable());
  const Members& members = context_->pool.members();
  if (std::ranges::all_of(members.slots(), [&](Slot slot) { return members[slot].online() != nullptr; }))
    return {};
  if (const Shards next = draft(); next.coder().decodable(next.online())) return {};
  return fail(EIO, "too few disks are there to write; bring back {}", members.absentees());
}

std::vector<Damage> Objects::damage() const {
  std::vector<Damage> all;
  ledger_.read([&](const Catalog& catalog) {
    for (const ObjectId id : catalog.census().damaged())
      std::ranges::copy(catalog.find(id)->damage, std::back_inserter(all));
  });
  return all;
}

std::optional<Objects::View> Objects::view(ObjectId id) const {
  const std::lock_guard lock(mutex_);
  SharedRecord record = ledger_.find(id);
  return record ? std::optional(view_of(std::move(record))) : std::nullopt;
}

std::vector<Objects::View> Objects::views() const {
  const std::lock_guard lock(mutex_);
  std::vector<View> all;
  for (SharedRecord& record : ledger_.objects()) all.push_back(view_of(std::move(record)));
  return all;
}

std::vector<Objects::View> Objects::open_views() const {
  const std::lock_guard lock(mutex_);
  std::vector<View> all;
  ledger_.read([&](const Catalog& catalog) {
    for (const ObjectId id : catalog.census().open()) all.push_back(view_of(catalog.find(id)));
  });
  return all;
}

std::vector<Census::Holdings> Objects::holdings() const {
  const std::lock_guard lock(mutex_);
  return ledger_.read([&](const Catalog& catalog) {
    std::vector<Census::Holdings> all(catalog.roster().members.size());
    for (const Slot slot : catalog.roster().slots()) all[index_of(slot)] = catalog.census().of(slot);
    for (const ObjectId id : catalog.census().open()) {
      const View object = view_of(catalog.find(id));
      const StripeMap stripes = object.stripes();
      const std::vector<Slot>& placement = object.record->encoding->placement;
      for (const Slot slot : placement) all[index_of(slot)].bytes += stripes.shard_size();
      for (const auto& [role, lag] : object.record->lags) {
        all[index_of(placement[role])].bytes_behind +=
            stripes.shard_size() - stripes.at(lag.from).shard_offset;
      }
    }
    return all;
  });
}

void Objects::supplant(ObjectId id, const std::function<void(ObjectRecord&)>& edit) {
  const std::lock_guard lock(mutex_);
  ledger_.edit([&](Catalog& catalog) {
    const SharedRecord old = catalog.find(id);
    if (!old) return;
    catalog.update(id, edit);
    graveyard_.supplant(old->encoding, catalog.find(id)->encoding);
    if (const auto reader = readers_[id].lock()) reader->note_move();
    open_.erase(id);
  });
}

Shards Objects::draft(const Layout& layout, std::uint64_t turn) const {
  const Coder& coder = layout.coder();
  const codec::Code& code = coder.code();
  const std::uint64_t shard_size = coder.shard_size(sizing_.sizes(layout).object);
  const auto turned = [&](std::uint64_t by) {
    auto encoding =
        std::make_shared<const Encoding>(Encoding{{}, code.recipe(), layout.place(shard_size, by)});
    return Shards(*context_,
                  std::make_shared<const ObjectRecord>(ObjectRecord{.encoding = std::move(encoding)}));
  };
  for (std::uint64_t step = 0; step < divide_up(code.chunks(), code.groups()); ++step) {
    if (Shards shards = turned(turn + step); coder.decodable(shards.online())) return shards;
  }
  return turned(turn);
}

Objects::View Objects::view_of(SharedRecord record) const {
  const auto found = record->sealed ? open_.end() : open_.find(record->id);
  return {std::move(record), found == open_.end() ? nullptr : found->second};
}

void Objects::bury(Catalog& catalog, ObjectId id) {
  if (const auto reader = readers_[id].lock()) reader->note_removal(catalog.find(id));
  readers_.erase(id);
  graveyard_.bury(catalog, id);
  open_.erase(id);
}

ObjectInfo Objects::describe(const View& view) const {
  const ObjectRecord& record = *view.record;
  if (view.writer) return {record.id, record.name, view.writer->size(), view.writer->footprint(), false};
  const std::uint64_t size = record.stripes.size();
  const std::uint64_t footprint =
      context_->coders.of(record.encoding->recipe).capacity(record.stripes.shard_size());
  return {record.id, record.name, size, std::max(size, footprint), record.sealed};
}

Status Objects::commit_and_sweep() {
  LCCR_TRY(ledger_.commit());
  return graveyard_.sweep();
}

}  // namespace lccr::backend
