#pragma once

#include <memory>

#include "backend/disk/disk.h"

namespace lccr::backend {

/// Stands at a location that this program cannot use, and answers every call with the reason.
[[nodiscard]] std::shared_ptr<Disk> make_unusable_disk(Error reason);

}  // namespace lccr::backend
