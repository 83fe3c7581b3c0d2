#pragma once

#include <string>

#include "fs/volume.h"
#include "tests/sim/random.h"

namespace lccr::sim {

/// Fills a small volume with changes of one kind until it refuses them, and then deletes all that they made.
/// Returns the kind. Any error but that one ENOSPC is returned.
Result<std::string> flood(fs::Volume& volume, Random& random);

}  // namespace lccr::sim
