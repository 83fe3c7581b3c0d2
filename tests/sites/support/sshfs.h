#pragma once

#include <optional>
#include <string>

#include "tests/mount/support/process.h"

namespace lccr::e2e {

/// A real SSHFS mount, whose server is a child on the other end of a pipe. It must lie in a Scratch.
class Sshfs {
 public:
  [[nodiscard]] static bool can_run();

  /// Makes `directory`, and in it the mount point and what it shows.
  explicit Sshfs(std::string directory);

  [[nodiscard]] std::string mount_point() const { return directory_ + "/mount"; }

  /// Every call on the mount waits, until resume().
  void hang() const { client_->suspend(); }
  void resume() const;
  /// Leaves a mount that answers ENOTCONN.
  void cut() { client_.reset(); }
  /// Clears such a mount first.
  void mount();

 private:
  const std::string directory_;
  std::optional<Process> client_;
};

}  // namespace lccr::e2e
