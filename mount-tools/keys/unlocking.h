// From the owner's secret to the pool's key.
#pragma once

#include <optional>

#include "backend/crypto/primitives.h"
#include "backend/store.h"
#include "mount-tools/keys/secret.h"

namespace lccr::tools {

/// Nothing if the pool is not encrypted. ENOKEY if it is, and there is no secret. A secret for a pool that is
/// not encrypted is an error too: its owner would store in the clear what was meant to be hidden.
Result<std::optional<backend::SecretKey>> unlock(Bytes wrapped_key, const std::optional<Secret>& secret);

/// Calls `open(secret)`, and once more with a typed passphrase if the pool turns out to need one. So nothing
/// is locked while a prompt waits.
template <typename Open>
auto open_or_ask(const std::optional<Secret>& secret, const Open& open) -> decltype(open(secret)) {
  auto opened = open(secret);
  if (opened || opened.error().code != ENOKEY || !can_ask_passphrase()) return opened;
  return open(LCCR_TRY(ask_passphrase("Passphrase of the pool")));
}

/// Refuses a key file that only the key could reach, or that a thief would get with a disk. `path` has no
/// links in it.
Status check_key_place(const std::string& path, const backend::Health& health);

/// Wraps the pool's key under another secret. Returns what there is to say about it.
Result<std::string> change_secret(backend::Environment& environment, backend::Store& store,
                                  const Secret& old_secret, const Secret& new_secret);

}  // namespace lccr::tools
