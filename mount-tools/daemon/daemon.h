#pragma once

#include <string>

#include "mount-tools/daemon/launch.h"
#include "mount-tools/daemon/mount_options.h"
#include "mount-tools/keys/secret.h"
#include "mount-tools/pool/pool_file.h"

namespace lccr::tools {

struct MountPlan {
  PoolFile file;
  std::string mount_point;  ///< its real path
  MountOptions options;
  std::optional<Secret> secret;  ///< of its key file
};

/// Opens the pool and serves it until it is unmounted or a signal says to stop. Then closes it.
/// The process must have no other thread yet. Wipes `plan.secret` once it has served.
Status run_daemon(MountPlan& plan, Launch& launch);

}  // namespace lccr::tools
