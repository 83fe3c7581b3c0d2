#pragma once

#include <optional>
#include <vector>

#include "backend/store/shards.h"

namespace lccr::backend {

/// Writes that mend an object's shards, over the links that were online when it was made. For one thread.
class Patch {
 public:
  explicit Patch(Shards shards);
  /// Waits for its writes: a late one could land on what the next job has written and synced.
  ~Patch() { land(); }
  Patch(const Patch&) = delete;
  Patch& operator=(const Patch&) = delete;

  /// Null if the role was not online, or a write to it has failed.
  [[nodiscard]] const SharedLink& link(Role role) const { return links_[role]; }

  void write(Role role, std::uint64_t offset, Bytes bytes, Batch::Owner owner);
  /// Has the next sync cover a shard that others wrote.
  void touch(Role role) { dirty_.insert(role); }

  /// Waits for the writes so far, if they come to more than `allowed` bytes.
  void land(std::uint64_t allowed = 0);
  /// Returns the roles on which every write so far is durable.
  Roles sync();

 private:
  Batch& batch();

  const Shards shards_;
  std::vector<SharedLink> links_;
  Roles dirty_;
  std::uint64_t under_way_ = 0;
  std::optional<Batch> batch_;
  std::vector<std::pair<Role, SharedCall>> calls_;
};

}  // namespace lccr::backend
