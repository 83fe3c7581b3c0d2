#include "mount-tools/keys/unlocking.h"

#include "backend/base/log.h"
#include "backend/crypto/pool_key.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/paths.h"

namespace lccr::tools {

Result<std::optional<backend::SecretKey>> unlock(Bytes wrapped_key, const std::optional<Secret>& secret) {
  if (wrapped_key.empty() && !secret) return std::nullopt;
  if (wrapped_key.empty()) {
    return fail(EINVAL,
                "the pool is not encrypted, so it takes no key: only 'lccrfs create' can choose encryption");
  }
  if (!secret) {
    return fail(
        ENOKEY,
        "the pool is encrypted: give its key with --key-file FILE (key_file=FILE among mount options), or "
        "run this on a terminal to type its passphrase");
  }
  const Result<backend::SecretKey> key = backend::unwrap_key(wrapped_key, secret->text);
  if (key) return *key;
  if (key.error().code != EKEYREJECTED) return Failure(key.error());
  return fail(EKEYREJECTED, "wrong key: {} does not unlock this pool", secret->origin);
}

Status check_key_place(const std::string& path, const backend::Health& health) {
  for (const MountEntry& mount : all_mounts()) {
    if (mount.pool != health.id || !is_within(path, mount.point)) continue;
    return fail(EINVAL, "the key file {} is inside the pool that it is to unlock: keep it somewhere else",
                path);
  }
  for (const backend::DiskHealth& disk : health.disks)
    LCCR_TRY(check_outside_disks(path, "key file", {&disk.path, 1}));
  return {};
}

Result<std::string> change_secret(backend::Environment& environment, backend::Store& store,
                                  const Secret& old_secret, const Secret& new_secret) {
  const backend::SecretKey key = *LCCR_TRY(unlock(store.wrapped_key(), old_secret));
  const Blob wrapped = LCCR_TRY(backend::wrap_key(environment, key, new_secret.text));
  if (const Status stored = store.set_wrapped_key(wrapped); !stored) {
    return fail(stored.error().code, "{}. Keep the old key and the new, since either may now be the pool's",
                stored.error().message);
  }
  std::string text = "Changed the key.\n";
  for (const backend::DiskHealth& disk : store.health().disks) {
    if (is_present(disk) && disk.reason == "full") {
      text +=
          fmt::format("{} is full. Until it has room, it and the old key together may unlock all the data.\n",
                      printable(disk.path));
    }
    if (is_present(disk)) continue;
    text += fmt::format(
        "{} is {}. Until it is back in the pool, it and the old key together unlock all the data.\n",
        printable(disk.path), name_of(disk.state));
  }
  return text;
}

}  // namespace lccr::tools
