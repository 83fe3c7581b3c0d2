// Turns empty places into disks.
#pragma once

#include <optional>
#include <string>

#include "backend/catalog/label.h"
#include "backend/pool/batch.h"

namespace lccr::backend {

/// What is at a place that is to become a disk.
struct Vacancy {
  std::optional<Label> label;
  bool has_shards = false;
  std::optional<Error> objection;  ///< unless it is empty
};

/// Fails if the place cannot be read.
Result<Vacancy> examine_vacancy(Batch batch, const std::string& location, const SharedLink& link);

}  // namespace lccr::backend
