// What callers hold of an object.
#pragma once

#include <memory>

#include "backend/store/open_object.h"

namespace lccr::backend {

[[nodiscard]] std::unique_ptr<ObjectWriter> writer_of(std::shared_ptr<OpenObject> object);
[[nodiscard]] std::shared_ptr<const ObjectReader> reader_of(std::shared_ptr<OpenObject> object);
[[nodiscard]] std::shared_ptr<const ObjectReader> reader_of(std::shared_ptr<Context> context,
                                                            SharedRecord sealed);

}  // namespace lccr::backend
