#include "mount-tools/system/paths.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>

namespace lccr::tools {
namespace {

std::string join(std::string_view directory, std::string_view name) {
  return std::string(directory).append(directory == "/" ? "" : "/").append(name);
}

std::string working_directory() {
  std::array<char, PATH_MAX> buffer{};
  return ::getcwd(buffer.data(), buffer.size()) != nullptr ? buffer.data() : "/proc/self/cwd";
}

}  // namespace

std::string absolute_path(std::string_view path, std::string_view base) {
  std::string result = path.starts_with('/') ? "/" : base.empty() ? working_directory() : std::string(base);
  while (!path.empty()) {
    const std::string_view name = path.substr(0, path.find('/'));
    path.remove_prefix(std::min(name.size() + 1, path.size()));
    if (name == "..") {
      result = parent_of(follow_links(result));
    } else if (!name.empty() && name != ".") {
      if (!result.ends_with('/')) result += '/';
      result += name;
    }
  }
  return result;
}

std::string follow_links(const std::string& path) {
  std::array<char, PATH_MAX> buffer{};
  if (path.size() >= buffer.size()) return path;
  if (::realpath(path.c_str(), buffer.data()) != nullptr) return buffer.data();
  const std::string parent = parent_of(path);
  return parent == path ? path : join(follow_links(parent), path.substr(path.rfind('/') + 1));
}

std::string parent_of(std::string_view path) {
  const std::size_t slash = path.rfind('/');
  return slash == 0 || slash == std::string_view::npos ? "/" : std::string(path.substr(0, slash));
}

bool is_within(std::string_view path, std::string_view directory) {
  return path == directory || path.starts_with(join(directory, ""));
}

}  // namespace lccr::tools
