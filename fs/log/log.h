#pragma once

#include <memory>
#include <mutex>
#include <shared_mutex>
#include <span>
#include <string>
#include <vector>

#include "backend/object_store.h"
#include "fs/log/record.h"

namespace lccr::fs {

inline constexpr std::string_view kLogPrefix = "log-";
/// No object is this long. A mount that finds it in the index need not know where the object ends, which in
/// an encrypted pool only its last block can tell.
inline constexpr std::uint64_t kPastAnyEnd = 4 * kGiB;

/// From the name of a log object. One of version 1 has none.
[[nodiscard]] std::optional<std::uint64_t> salt_of(std::string_view name);
/// For messages: without the salt.
[[nodiscard]] std::string_view name_of_log(std::string_view name);

/// The end of the log. At most one object is open, and it is sealed before the next is made, so a crash
/// can cut only the last. The open object is made by the first append, so an idle volume writes nothing.
///
/// One thread at a time may call the first group of functions. The rest is thread-safe.
class Log {
 public:
  /// A record that is ready to be the next.
  struct Prepared {
    Blob head;
    Position data;
    bool is_change = false;
  };

  explicit Log(backend::ObjectStore& store);

  /// A replay has counted this many changes.
  void resume(std::uint64_t sequence);
  Result<Prepared> prepare(const Record& record, std::size_t data_size);
  Status append(const Prepared& record, Bytes data);
  /// Appends the copies of all changes that are durable, even if there are none. Once that is synced, the
  /// store knows that the stripes before it were acknowledged, and never takes their loss for a torn write.
  Status confirm();
  Status seal();
  /// All objects but the open one, oldest first.
  [[nodiscard]] std::vector<backend::ObjectInfo> closed_objects() const;

  /// Makes all earlier appends durable.
  Status sync();
  Status remove(std::span<const ObjectId> ids);

  /// While no object is open, a position past the end of the last one.
  [[nodiscard]] Position end() const;
  /// The count of changes so far.
  [[nodiscard]] std::uint64_t sequence() const;
  /// No record waits for a sync, a confirm() and another sync.
  [[nodiscard]] bool confirmed() const;
  [[nodiscard]] std::optional<backend::ObjectInfo> open_object() const;
  /// Of all its objects.
  [[nodiscard]] std::uint64_t footprint() const;
  /// The store has moved objects, which may have changed their footprints. Not beside remove().
  void recount();

 private:
  /// How far the log has come.
  struct Tally {
    Position position;
    std::uint64_t changes = 0;
    std::uint64_t bytes_of_copies = 0;
  };

  Status open();
  Status start_object();
  Status append_copies(bool even_none);
  void count_footprint();

  backend::ObjectStore& store_;
  std::uint64_t next_number_ = 1;
  std::uint64_t salt_ = 0;  // of the open object
  bool sealing_ = false;    // a seal failed, and must be repeated before anything else is appended
  Blob copies_;             // of the changes from copied_ on

  std::shared_mutex writer_mutex_;  // shared while syncing, exclusive to replace writer_; before mutex_
  std::unique_ptr<backend::ObjectWriter> writer_;

  mutable std::mutex mutex_;  // guards what follows; never held across I/O
  std::string open_name_;
  Tally end_;
  Tally durable_;
  Tally copied_;          // what was durable when copies were last appended
  Position last_record_;  // the end of the last that has an effect
  std::uint64_t closed_footprint_ = 0;
};

}  // namespace lccr::fs
