#include "mount-tools/helpers/utab.h"

#include <libmount/libmount.h>

#include <memory>

namespace lccr::tools {
namespace {

/// Removes the entry of `removed`, or else adds `added`.
void update_utab(const char* removed, libmnt_fs* added) {
  const std::unique_ptr<libmnt_update, decltype(&mnt_free_update)> update(::mnt_new_update(),
                                                                          ::mnt_free_update);
  if (update && ::mnt_update_set_fs(update.get(), 0, removed, added) == 0) {
    ::mnt_update_table(update.get(), nullptr);
  }
}

}  // namespace

void list_in_utab(const MountEntry& mount) {
  update_utab(mount.point.c_str(), nullptr);  // left by an earlier mount that umount(8) did not end

  const std::unique_ptr<libmnt_fs, decltype(&mnt_unref_fs)> entry(::mnt_new_fs(), ::mnt_unref_fs);
  if (!entry) return;
  ::mnt_fs_set_source(entry.get(), mount.pool.hex().c_str());
  ::mnt_fs_set_target(entry.get(), mount.point.c_str());
  ::mnt_fs_set_attributes(entry.get(), "lccrfs");  // an entry that says nothing is not kept
  update_utab(nullptr, entry.get());
}

}  // namespace lccr::tools
