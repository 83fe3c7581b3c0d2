#pragma once

#include <optional>
#include <string>

#include "tests/mount/support/process.h"

namespace lccr::e2e {

/// A cluster from scripts/ceph-cluster, which ends with this object. It also becomes the default cluster of
/// this process and its children, so that no test can reach a real one.
class CephCluster {
 public:
  /// Does not wait, so that several can start at once. `directory` must not exist.
  explicit CephCluster(std::string directory);

  /// Returns once it can be used.
  void await() const;

  [[nodiscard]] std::string conf() const { return directory_ + "/ceph.conf"; }
  [[nodiscard]] std::string keyring() const { return directory_ + "/keyring"; }
  /// For the user who has just the rights that docs/sites.md asks for.
  [[nodiscard]] std::string location(const std::string& name_space) const;

  /// Stops it from answering, as a cut link would.
  void pause() const;
  void resume() const;
  /// Its data is gone, and its conf file leads to no monitor.
  void destroy();

  /// The output of Ceph's own tools. `rados` works on the pool that holds the disks.
  std::string ceph(const Words& arguments) const;
  std::string rados(const Words& arguments) const;

 private:
  void signal_daemons(int number) const;

  const std::string directory_;
  mutable std::optional<Process> script_;
};

}  // namespace lccr::e2e
