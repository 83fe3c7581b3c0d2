#include "mount-tools/rescue/attributes.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>

namespace lccr::tools {
namespace {

timespec to_timespec(fs::Timestamp time) { return {time.seconds, time.nanoseconds}; }

bool set_xattr(const Copy& copy, const std::string& name, const std::string& value) {
  if (copy.name.empty())
    return ::fsetxattr(copy.descriptor, name.c_str(), value.data(), value.size(), 0) == 0;
  const std::string path = fmt::format("/proc/self/fd/{}/{}", copy.descriptor, copy.name);
  return ::lsetxattr(path.c_str(), name.c_str(), value.data(), value.size(), 0) == 0;
}

}  // namespace

bool copy_attributes(const Copy& copy, const fs::Attributes& original, const Xattrs& xattrs) {
  const int at = copy.descriptor;
  const char* name = copy.name.c_str();
  const bool open = copy.name.empty();

  // The owner first, since a change of it clears capabilities and set-ID bits.
  const bool owned =
      ::fchownat(at, name, original.owner.uid, original.owner.gid, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH) == 0;
  bool all = owned;
  // ACLs last, since they can take away the right to set the others.
  for (const bool acls : {false, true}) {
    for (const auto& [key, value] : xattrs) {
      if (key.starts_with("system.") == acls) all &= set_xattr(copy, key, value);
    }
  }
  const mode_t mode = original.mode & (owned ? ALLPERMS : ACCESSPERMS | S_ISVTX);
  if (!S_ISLNK(original.mode)) all &= (open ? ::fchmod(at, mode) : ::fchmodat(at, name, mode, 0)) == 0;

  const std::array times{to_timespec(original.atime), to_timespec(original.mtime)};
  all &=
      (open ? ::futimens(at, times.data()) : ::utimensat(at, name, times.data(), AT_SYMLINK_NOFOLLOW)) == 0;
  return all;
}

}  // namespace lccr::tools
