// The lccrfs mounts that this process can see. Nothing here touches a mount, so nothing can hang on one.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "backend/base/ids.h"

namespace lccr::tools {

struct MountEntry {
  std::string point;
  backend::PoolId pool;              ///< the mount's source is the pool's id
  uid_t owner = 0;                   ///< who mounted it
  std::vector<std::string> options;  ///< as the kernel shows them, such as "ro"

  [[nodiscard]] bool has(std::string_view option) const;
};

/// From text in the form of /proc/self/mounts. Of mounts on one point, the visible one comes last.
[[nodiscard]] std::vector<MountEntry> parse_mount_table(std::string_view text);

[[nodiscard]] std::vector<MountEntry> all_mounts();
[[nodiscard]] std::optional<MountEntry> mount_at(const std::string& path);
[[nodiscard]] std::optional<MountEntry> mount_of(const backend::PoolId& pool);

}  // namespace lccr::tools
