#pragma once

#include "backend/store/shards.h"

namespace lccr::backend {

/// Reads an object's bytes from one stripe on the disks, going around whatever is missing, slow or bad.
Status read_stripe(Context& context, const Shards& shards, const Stripe& stripe, std::uint64_t offset,
                   MutableBytes into);

/// EIO unless the bytes lie within an object of this size.
Status check_bounds(ObjectId id, std::uint64_t size, std::uint64_t offset, Bytes bytes);

}  // namespace lccr::backend
