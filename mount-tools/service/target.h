// How a command gets at a pool, mounted or not.
#pragma once

#include <string>

#include "backend/store.h"
#include "mount-tools/control/client.h"
#include "mount-tools/pool/pool_file.h"

namespace lccr::tools {

[[nodiscard]] backend::StoreOptions store_options_for(const PoolFile& file);

/// The pool that `file` leads to. If the file gives no id, the labels do.
Result<PoolAddress> address_of(backend::Environment& environment, const PoolFile& file);

/// Has the process that holds the pool carry out `request`, or else opens the pool and does so itself.
/// `target` is a pool file or a mount point. Prints the output, and progress on a terminal.
Result<ExitStatus> run_on_target(const std::string& target, Request request);

}  // namespace lccr::tools
