#pragma once

#include <memory>

#include "backend/crypto/encrypted_object.h"

namespace lccr::backend {

/// Fills `stored`, which is new and empty, with the frames of `object`. `salt` must be fresh and random.
[[nodiscard]] std::unique_ptr<ObjectWriter> make_encrypted_writer(std::unique_ptr<ObjectWriter> stored,
                                                                  std::shared_ptr<EncryptedObject> object,
                                                                  const Salt& salt);

}  // namespace lccr::backend
