// Turns empty places into disks.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "backend/catalog/label.h"
#include "backend/catalog/roster.h"
#include "backend/pool/batch.h"

namespace lccr::backend {

/// What is at a place that is to become a disk.
struct Vacancy {
  std::optional<Label> label;
  bool has_shards = false;
  std::optional<Error> objection;  ///< unless it is empty

  /// A label and no shards are what a removal leaves, or a change of members that was stopped.
  [[nodiscard]] bool is_leftover_of(const PoolId& pool, const Roster& roster) const {
    return label && label->pool == pool && !roster.slot_of(label->disk) && !has_shards;
  }
};

/// Fails if the place cannot be read.
Result<Vacancy> examine_vacancy(Batch batch, const std::string& location, const SharedLink& link);

/// An empty place, and the disk that it is to become.
struct Newcomer {
  std::string location;
  std::shared_ptr<Disk> disk;
  Label label;
};

/// Gives each its label, a promise of `epoch` and the file `catalog`, which is all that a disk needs to vote.
Status found_disks(Clock& clock, std::span<const Newcomer> newcomers, Epoch epoch,
                   const std::shared_ptr<const Blob>& catalog);

}  // namespace lccr::backend
