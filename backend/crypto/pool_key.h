// A pool's key is random and never changes. The catalog keeps it wrapped: encrypted under its owner's secret,
// which is a passphrase or the contents of a key file.
#pragma once

#include <string_view>

#include "backend/crypto/primitives.h"
#include "backend/disk/environment.h"

namespace lccr::backend {

[[nodiscard]] SecretKey make_pool_key(Environment& environment);

Result<Blob> wrap_key(Environment& environment, const SecretKey& key, std::string_view secret,
                      const ScryptCost& cost = {});

/// EKEYREJECTED if `secret` is wrong, ENOTSUP if the key was wrapped in a way of a later format.
Result<SecretKey> unwrap_key(Bytes wrapped, std::string_view secret);

}  // namespace lccr::backend
