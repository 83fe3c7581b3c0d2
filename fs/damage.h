#pragma once

#include "fs/journal.h"
#include "fs/volume.h"

namespace lccr::fs {

/// Names the files that use the bytes in `damage`. The index has no map from the log back to files,
/// or from files to their names, so this walks it, in steps that let changes through.
[[nodiscard]] DamageReport find_damaged_files(std::vector<backend::Damage> damage, const Journal& journal);

}  // namespace lccr::fs
