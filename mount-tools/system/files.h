// Small files, read and written whole.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "codec/result.h"
#include "mount-tools/system/descriptor.h"

namespace lccr::tools {

/// EFBIG past `most` bytes, without reading the rest.
Result<std::string> read_file(const std::string& path, std::size_t most);

/// Durable. EEXIST if there is one. Leaves nothing behind when it fails.
Status create_file(const std::string& path, std::string_view contents);

/// Atomic and durable. Keeps the file's mode and owner, and any link that leads to it.
Status rewrite_file(const std::string& path, std::string_view contents);

/// Makes `file` durable, and all else on its filesystem. If not, errno says why.
[[nodiscard]] bool sync_filesystem(const Descriptor& file);

}  // namespace lccr::tools
