// The TOML file that says where to look for a pool's disks. People type and edit it.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "backend/base/ids.h"
#include "codec/result.h"

namespace lccr::tools {

using Groups = std::vector<std::vector<std::string>>;

struct PoolFile {
  std::string path;
  std::optional<backend::PoolId> id;
  Groups groups;  ///< absolute paths

  /// Each path once, in the file's order.
  [[nodiscard]] std::vector<std::string> disks() const;
};

/// Takes UTF-8, UTF-16 and UTF-32. An error names the line.
Result<PoolFile> read_pool_file(const std::string& path);

/// Fails unless a pool file can hold this path: TOML is Unicode.
Status check_listable(const std::string& disk);

/// EEXIST if there is one.
Status create_pool_file(const PoolFile& file);

/// Puts an id at the top of a file that has none. All else stays as it is.
Status add_pool_id(const std::string& path, const backend::PoolId& id);

/// Lists `new_disk` in place of `old_disk`, or at the end if that was not listed. Comments, layout and
/// charset stay as they are. Writes nothing if the file says so already.
Status relist_disk(const std::string& path, const std::string& old_disk, const std::string& new_disk);

/// Lists each disk of `groups` that is not listed, beside the others of its group, and takes out those of
/// `removed`. All else stays as it is.
Status relist_groups(const std::string& path, const Groups& groups, std::span<const std::string> removed);

}  // namespace lccr::tools
