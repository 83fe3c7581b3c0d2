#pragma once

#include <string>
#include <string_view>

namespace lccr::tools {

/// `path` from the root, without `.`, `..`, doubled or trailing slashes. A relative one counts from `base`,
/// or else from the working directory. Links stay as typed, except those that a `..` steps out of.
[[nodiscard]] std::string absolute_path(std::string_view path, std::string_view base = {});

/// An absolute path with the links followed, as far as it exists. Asks nothing of a filesystem mounted at
/// its end, which may be dead.
[[nodiscard]] std::string follow_links(const std::string& path);

/// Of an absolute path. The root is its own parent.
[[nodiscard]] std::string parent_of(std::string_view path);

/// Whether `path` is `directory` or lies below it, by their text alone.
[[nodiscard]] bool is_within(std::string_view path, std::string_view directory);

}  // namespace lccr::tools
