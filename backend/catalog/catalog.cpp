#include "backend/catalog/catalog.h"

#include <algorithm>
#include <array>
#include <utility>

namespace lccr::backend {
namespace {

// The parts that a change may hold.
constexpr unsigned kHasRoster = 1;
constexpr unsigned kHasKey = 2;
constexpr unsigned kRequiresVolume2 = 4;

void write_scrub_record(WireWriter& out, const std::optional<ScrubRecord>& scrub) {
  out.varint(scrub ? 1 : 0);
  if (!scrub) return;
  for (const std::uint64_t value :
       {scrub->started, scrub->finished, scrub->bytes_checked, scrub->repaired, scrub->unrecoverable}) {
    out.varint(value);
  }
}

std::optional<ScrubRecord> read_scrub_record(WireReader& in) {
  if (in.varint(1U) == 0) return std::nullopt;
  return ScrubRecord{in.varint(), in.varint(), in.varint(), in.varint(), in.varint()};
}

}  // namespace

SharedRecord Catalog::find(ObjectId id) const {
  const auto found = objects_.find(id);
  return found == objects_.end() ? nullptr : found->second;
}

SharedRecord Catalog::find(std::string_view name) const {
  const auto found = names_.find(name);
  return found == names_.end() ? nullptr : find(found->second);
}

void Catalog::set_roster(Roster roster) {
  if (roster == roster_) return;
  roster_ = std::move(roster);
  edited_.roster = true;
  ++edits_;
}

void Catalog::set_scrub(const ScrubState& scrub) {
  scrub_ = scrub;
  ++edits_;
}

void Catalog::set_wrapped_key(Bytes wrapped_key) {
  LCCR_CHECK(!wrapped_key.empty() && wrapped_key.size() <= kLargestWrappedKey);
  wrapped_key_.assign(wrapped_key.begin(), wrapped_key.end());
  edited_.key = true;
  ++edits_;
}

void Catalog::require_volume_2() {
  if (std::exchange(volume_2_, true)) return;
  edited_.volume_2 = true;
  ++edits_;
}

Format Catalog::format() const {
  constexpr std::array<std::string_view, 4> kNames = {"", "encryption", "volume-2", "encryption, volume-2"};
  const std::uint64_t features =
      (wrapped_key_.empty() ? 0 : kEncryptionFeature) | (volume_2_ ? kVolume2Feature : 0);
  return {.features = features, .feature_names = kNames[features]};
}

ObjectId Catalog::new_object_id() { return ObjectId{next_object_++}; }

void Catalog::put(ObjectRecord object) {
  const ObjectId id = object.id;
  erase(id);
  LCCR_CHECK(names_.emplace(object.name, id).second);
  census_.add(object);
  objects_[id] = std::make_shared<const ObjectRecord>(std::move(object));
}

void Catalog::erase(ObjectId id) {
  if (const auto node = objects_.extract(id)) {
    names_.erase(node.mapped()->name);
    census_.remove(*node.mapped());
  }
  edited_.objects.insert(id);
  ++edits_;
}

void Catalog::update(ObjectId id, const std::function<void(ObjectRecord&)>& edit) {
  const SharedRecord old = find(id);
  if (!old) return;
  ObjectRecord object = *old;
  edit(object);
  put(std::move(object));
}

void Catalog::note_lag(ObjectId id, Role role, std::uint32_t from) {
  update(id, [&](ObjectRecord& object) {
    Lag& lag = object.lags.try_emplace(role, Lag{from}).first->second;
    lag = {std::min(lag.from, from), ++lags_noted_};
  });
}

void Catalog::note_empty(Slot slot) {
  for (const auto& [id, object] : std::map(objects_)) {
    const std::vector<Slot>& placement = object->encoding->placement;
    const auto found = std::ranges::find(placement, slot);
    if (found == placement.end() || (object->sealed && object->stripes.count() == 0)) continue;
    note_lag(id, static_cast<Role>(found - placement.begin()), 0);
  }
}

Blob Catalog::take_change() { return encode(std::exchange(edited_, {})); }

Blob Catalog::snapshot() const {
  Edited all{.roster = true, .key = !wrapped_key_.empty(), .volume_2 = volume_2_};
  for (const auto& [id, object] : objects_) all.objects.insert(all.objects.end(), id);
  return encode(all);
}

Blob Catalog::encode(const Edited& edited) const {
  WireWriter out;
  out.varint(next_object_);
  write_scrub_record(out, scrub_.last);
  write_scrub_record(out, scrub_.unfinished);
  out.varint(static_cast<std::uint64_t>(scrub_.next_object));
  out.varint(scrub_.next_stripe);
  out.varint((edited.roster ? kHasRoster : 0) | (edited.key ? kHasKey : 0) |
             (edited.volume_2 ? kRequiresVolume2 : 0));
  if (edited.roster) write_roster(out, roster_);
  if (edited.key) out.text(text_of(wrapped_key_));

  std::vector<ObjectId> removed;
  std::vector<SharedRecord> stored;
  for (const ObjectId id : edited.objects) {
    if (SharedRecord object = find(id)) {
      stored.push_back(std::move(object));
    } else {
      removed.push_back(id);
    }
  }
  out.varint(removed.size());
  for (const ObjectId id : removed) out.varint(static_cast<std::uint64_t>(id));
  out.varint(stored.size());
  for (const SharedRecord& object : stored) write_object(out, *object);
  return out.take();
}

Status Catalog::apply(Bytes change) {
  WireReader in(change);
  const std::uint64_t next_object = in.varint();
  in.require(next_object >= next_object_);
  next_object_ = next_object;
  scrub_ = {read_scrub_record(in), read_scrub_record(in), ObjectId{in.varint()}, in.varint<std::uint32_t>()};
  const unsigned parts = in.varint(kHasRoster | kHasKey | kRequiresVolume2);
  volume_2_ = volume_2_ || (parts & kRequiresVolume2) != 0;
  if ((parts & kHasRoster) != 0) {
    const std::size_t slots = roster_.members.size();
    roster_ = read_roster(in);
    in.require(roster_.members.size() >= slots);  // or a placement could name a slot that is gone
  }
  in.require(!roster_.members.empty());
  if ((parts & kHasKey) != 0) {
    const Bytes key = bytes_of(in.text());
    in.require(!key.empty() && key.size() <= kLargestWrappedKey);
    wrapped_key_.assign(key.begin(), key.end());
  }

  for (std::size_t left = in.count(); left > 0 && in.ok(); --left) erase(ObjectId{in.varint()});

  // All old names go first, since objects may have traded them.
  std::vector<ObjectRecord> stored;
  for (std::size_t left = in.count(); left > 0 && in.ok(); --left) {
    stored.push_back(read_object(in, roster_.members.size()));
    erase(stored.back().id);
  }
  for (ObjectRecord& object : stored) {
    in.require(object.id < ObjectId{next_object_} && !names_.contains(object.name));
    if (in.ok()) put(std::move(object));
  }

  edited_ = {};
  if (!in.finished()) return fail(EBADMSG, "the catalog is malformed");
  return {};
}

}  // namespace lccr::backend
