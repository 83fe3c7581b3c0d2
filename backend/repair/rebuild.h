#pragma once

#include <functional>
#include <map>
#include <set>
#include <vector>

#include "backend/repair/patch.h"
#include "backend/store/objects.h"
#include "backend/store/stripe_image.h"

namespace lccr::backend {

/// Writes to the disks that are online what the catalog says they lack: for a new disk and for one that was
/// away alike. For one thread, and one at a time in a store.
class Rebuild {
 public:
  /// Called after each stripe with the bytes written. An error stops the rebuild, which keeps its progress.
  using Step = std::function<Status(std::uint64_t)>;

  Rebuild(Context& context, Objects& objects) : context_(context), objects_(objects) {}

  struct Work {
    std::vector<ObjectId> objects;  ///< the weakest first
    std::uint64_t bytes = 0;
  };
  [[nodiscard]] Work find_work() const;

  /// False if it has to wait for a disk to return.
  Result<bool> run(ObjectId id, const Step& step);

  /// Whether it has had to wait for a disk that is online, and so may answer again without ever returning.
  [[nodiscard]] bool met_silence() const { return met_silence_; }

  [[nodiscard]] RebuildReport report() const;
  [[nodiscard]] std::uint64_t blocks_written() const { return blocks_written_; }

 private:
  using Backlogs = std::map<Role, OpenObject::Backlog>;

  [[nodiscard]] static Backlogs backlogs_of(const Objects::View& object, const Patch& patch);
  bool regenerate(const Shards& shards, const Stripe& stripe, const Roles& roles, StripeImage* image,
                  Patch& patch);
  bool salvage(const Shards& shards, const Stripe& stripe, const Roles& roles, Patch& patch);
  void save(ObjectId id, const Backlogs& backlogs, std::uint32_t next, Patch& patch);

  template <typename Reader>
  void count_reads(const Shards& shards, const Reader& reader);

  Context& context_;
  Objects& objects_;
  Instant next_commit_ = Instant::min();
  std::map<Slot, std::uint64_t> bytes_read_;
  std::uint64_t bytes_written_ = 0;
  std::uint64_t blocks_written_ = 0;
  bool met_silence_ = false;
};

}  // namespace lccr::backend
