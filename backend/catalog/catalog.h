#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "backend/catalog/census.h"
#include "backend/catalog/envelope.h"
#include "backend/catalog/object_record.h"
#include "backend/catalog/roster.h"

namespace lccr::backend {

inline constexpr std::size_t kLargestWrappedKey = 1024;

struct ScrubState {
  std::optional<ScrubRecord> last;
  std::optional<ScrubRecord> unfinished;
  ObjectId next_object{};  ///< where the unfinished one goes on
  std::uint32_t next_stripe = 0;
};

/// A pool's members and objects, in memory. It remembers what was edited, so that storing a change
/// costs the size of the change. Not thread-safe; the records that it hands out never change.
class Catalog {
 public:
  [[nodiscard]] const Roster& roster() const { return roster_; }
  [[nodiscard]] const ScrubState& scrub() const { return scrub_; }
  [[nodiscard]] const std::map<ObjectId, SharedRecord>& objects() const { return objects_; }
  [[nodiscard]] const Census& census() const { return census_; }
  /// The key of an encrypted pool under its owner's secret, which the store only keeps. Else empty.
  [[nodiscard]] const Blob& wrapped_key() const { return wrapped_key_; }
  /// What a program must understand to use this catalog.
  [[nodiscard]] Format format() const;

  /// Null if there is none.
  [[nodiscard]] SharedRecord find(ObjectId id) const;
  [[nodiscard]] SharedRecord find(std::string_view name) const;

  void set_roster(Roster roster);
  void set_scrub(const ScrubState& scrub);
  void set_wrapped_key(Bytes wrapped_key);
  void require_volume_2();
  [[nodiscard]] ObjectId new_object_id();

  /// No other object may have its name.
  void put(ObjectRecord object);
  void erase(ObjectId id);

  /// Does nothing if the object is gone.
  void update(ObjectId id, const std::function<void(ObjectRecord&)>& edit);
  void note_lag(ObjectId id, Role role, std::uint32_t from);
  /// Notes that a slot's disk lacks all of its shards.
  void note_empty(Slot slot);

  /// Rise with each edit, and with each lag noted.
  [[nodiscard]] std::uint64_t edits() const { return edits_; }
  [[nodiscard]] std::uint64_t lags_noted() const { return lags_noted_; }

  /// Whether the next change holds a new wrapped key, or a feature: only a snapshot's envelope shows those.
  [[nodiscard]] bool key_edited() const { return edited_.key || edited_.volume_2; }
  /// What was edited since the last call.
  [[nodiscard]] Blob take_change();
  /// The change that makes this catalog of an empty one.
  [[nodiscard]] Blob snapshot() const;
  /// EBADMSG if the change is malformed, and then the catalog is of no further use.
  Status apply(Bytes change);

 private:
  struct Edited {
    bool roster = false;
    bool key = false;
    bool volume_2 = false;
    std::set<ObjectId> objects;
  };

  [[nodiscard]] Blob encode(const Edited& edited) const;

  Roster roster_;
  ScrubState scrub_;
  Blob wrapped_key_;
  bool volume_2_ = false;
  std::uint64_t next_object_ = 1;
  std::map<ObjectId, SharedRecord> objects_;
  std::map<std::string, ObjectId, std::less<>> names_;
  Census census_;

  Edited edited_;
  std::uint64_t edits_ = 0;
  std::uint64_t lags_noted_ = 0;
};

}  // namespace lccr::backend
