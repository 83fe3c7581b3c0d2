#pragma once

#include <sys/types.h>

#include <chrono>
#include <string>
#include <vector>

#include "mount-tools/system/descriptor.h"

namespace lccr::e2e {

using tools::Descriptor;

/// A directory below $TMPDIR, or else in memory if there is room, with a janitor that outlives the test.
///
/// However the test ends, the janitor thaws and unmounts all below the directory, and removes it. It also
/// does the first two when `limit` has passed, which makes any call that hangs on a mount fail. Make it
/// before any thread is started.
class Scratch {
 public:
  explicit Scratch(std::chrono::seconds limit = std::chrono::seconds(200));
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  /// The directory itself, or `name` in it.
  [[nodiscard]] std::string path(const std::string& name = {}) const {
    return name.empty() ? root_ : root_ + "/" + name;
  }

 private:
  std::string root_;
  Descriptor lifeline_;  // the janitor waits for this pipe to close
  pid_t janitor_ = 0;
};

[[nodiscard]] bool is_mounted(const std::string& path);

}  // namespace lccr::e2e
