#pragma once

#include "backend/object_store.h"
#include "backend/store/shards.h"

namespace lccr::backend {

/// Reads an object's bytes from one stripe on the disks, going around whatever is missing, slow or bad.
Status read_stripe(Context& context, const Shards& shards, const Stripe& stripe, std::uint64_t offset,
                   std::size_t size, const Sink& sink);

/// Copies the pieces one after another, from `into` on.
[[nodiscard]] Sink copying_to(std::byte* into);

/// EIO unless the bytes lie within an object of this size.
Status check_bounds(ObjectId id, std::uint64_t size, std::uint64_t offset, std::size_t count);

}  // namespace lccr::backend
