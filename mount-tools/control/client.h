#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <variant>

#include "mount-tools/control/channel.h"
#include "mount-tools/control/message.h"
#include "mount-tools/control/pool_lock.h"

namespace lccr::tools {

/// A pool, and the user besides root and ourselves whose daemon may speak for it: the owner of the pool file
/// or of the mount.
struct PoolAddress {
  backend::PoolId id;
  uid_t owner = 0;
};

/// Either the pool's lock, or a channel to its holder, who has accepted the request.
using Reached = std::variant<PoolLock, Channel>;

/// Waits for a holder that is still opening the pool or already closing it.
Result<Reached> reach_pool(const PoolAddress& pool, const Request& request, PoolLock::Mode mode);

/// The pool's lock, or an error that says who has it.
Result<PoolLock> claim_pool(const PoolAddress& pool);

/// Waits for the end of an accepted request. EAGAIN if the channel's timeout passes.
Result<Outcome> await_outcome(const Channel& channel, const std::function<void(std::string_view)>& show = {});

}  // namespace lccr::tools
