#pragma once

#include <memory>
#include <string_view>

#include "backend/disk/environment.h"
#include "codec/result.h"

namespace lccr::backend {

/// What carries reads, writes and syncs to the kernel.
enum class IoEngine {
  kAutomatic,  ///< io_uring, or threads where that is forbidden
  kIoUring,
  kThreads,
};

/// "automatic", "io_uring" or "threads".
[[nodiscard]] std::string_view name_of(IoEngine engine);

struct SystemOptions {
  IoEngine engine = IoEngine::kAutomatic;
};

/// The real world: locations are directories or places in Ceph, and time and randomness are the machine's.
///
/// Its threads start with the first I/O and take no signals. They do not survive fork(), so a child makes
/// an environment of its own. Its disks may outlive it, and no destructor waits for a hung device.
class SystemEnvironment : public Environment {
 public:
  /// Never kAutomatic.
  [[nodiscard]] virtual IoEngine engine() const = 0;
};

/// Fails, saying what to raise, if this process may open too few files to write to so many disks.
Status check_descriptors(std::size_t disks);

/// Fails only if kIoUring is asked for and the kernel refuses it.
Result<std::unique_ptr<SystemEnvironment>> make_system_environment(const SystemOptions& options = {});

}  // namespace lccr::backend
