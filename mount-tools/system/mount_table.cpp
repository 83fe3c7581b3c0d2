#include "mount-tools/system/mount_table.h"

#include <algorithm>
#include <charconv>

#include "mount-tools/system/files.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

/// The kernel writes a space, tab, newline or backslash as a backslash and three octal digits.
std::string unescape(std::string_view field) {
  std::string text;
  for (std::size_t i = 0; i < field.size(); ++i) {
    auto byte = static_cast<unsigned char>(field[i]);
    if (byte == '\\' && i + 3 < field.size()) {
      std::from_chars(field.data() + i + 1, field.data() + i + 4, byte, 8);
      i += 3;
    }
    text += static_cast<char>(byte);
  }
  return text;
}

uid_t owner_in(std::string_view options) {
  constexpr std::string_view kKey = "user_id=";
  uid_t owner = 0;
  for (const std::string_view option : split(options, ',')) {
    if (option.starts_with(kKey)) std::from_chars(option.begin() + kKey.size(), option.end(), owner);
  }
  return owner;
}

template <typename Predicate>
std::optional<MountEntry> last_mount(Predicate wanted) {
  std::optional<MountEntry> found;
  for (MountEntry& entry : all_mounts()) {
    if (wanted(entry)) found = std::move(entry);
  }
  return found;
}

}  // namespace

bool MountEntry::has(std::string_view option) const { return std::ranges::count(options, option) > 0; }

std::vector<MountEntry> parse_mount_table(std::string_view text) {
  std::vector<MountEntry> entries;
  for (const std::string_view line : split(text, '\n')) {
    const std::vector<std::string_view> fields = split(line, ' ');  // source, point, type, options
    if (fields.size() < 4 || fields[2] != "fuse.lccrfs") continue;
    if (const auto pool = backend::PoolId::parse(fields[0])) {
      const std::vector<std::string_view> options = split(fields[3], ',');
      entries.push_back({.point = unescape(fields[1]),
                         .pool = *pool,
                         .owner = owner_in(fields[3]),
                         .options = {options.begin(), options.end()}});
    }
  }
  return entries;
}

std::vector<MountEntry> all_mounts() {
  return parse_mount_table(read_file("/proc/self/mounts", kGiB).value_or(""));
}

std::optional<MountEntry> mount_at(const std::string& path) {
  const std::string point = follow_links(absolute_path(path));
  return last_mount([&](const MountEntry& entry) { return entry.point == point; });
}

std::optional<MountEntry> mount_of(const backend::PoolId& pool) {
  return last_mount([&](const MountEntry& entry) { return entry.pool == pool; });
}

}  // namespace lccr::tools
