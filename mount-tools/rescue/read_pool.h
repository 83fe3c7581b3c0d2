// How extract and check get at the files of an unmounted pool: with no FUSE, and no write to its disks.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "fs/volume.h"
#include "mount-tools/control/message.h"
#include "mount-tools/pool/pool_file.h"

namespace lccr::tools {

using PoolReader = std::function<Result<Outcome>(fs::Volume&, const backend::Health&, const backend::Pace&)>;

/// Opens as much of the pool as the disks present allow, runs `reader` as the job `name`, and prints its
/// output. The status is kDataLost also if changes are missing, or the index cannot be read.
Result<ExitStatus> read_pool(PoolFile file, const std::optional<std::string>& key_file,
                             const std::string& name, const PoolReader& reader);

}  // namespace lccr::tools
