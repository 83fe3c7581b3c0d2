#pragma once

#include <string>
#include <utility>
#include <vector>

#include "fs/types.h"

namespace lccr::tools {

using Xattrs = std::vector<std::pair<std::string, std::string>>;

/// A copy that has just been made: an open file or directory, or else a name in an open directory.
struct Copy {
  int descriptor = -1;
  std::string name = {};
};

/// Gives `copy` the owner, extended attributes, permissions and times of the original, as far as the user
/// and the filesystem allow. False if not all. Without its owner it gets no set-ID bit.
[[nodiscard]] bool copy_attributes(const Copy& copy, const fs::Attributes& original, const Xattrs& xattrs);

}  // namespace lccr::tools
