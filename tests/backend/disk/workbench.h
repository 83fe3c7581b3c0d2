#pragma once

#include <gtest/gtest.h>

#include <memory>
#include <optional>
#include <string>

#include "backend/disk/environment.h"
#include "tests/backend/disk/blocking_disk.h"
#include "tests/mount/support/scratch.h"
#include "tests/sites/support/ceph_cluster.h"
#include "tests/sites/support/sshfs.h"

namespace lccr::backend {

/// An implementation of Disk. Directories in memory take shortcuts that those on a device do not.
enum class Kind { kIoUring, kThreads, kIoUringInMemory, kThreadsInMemory, kSimulated, kSshfs, kRados };

[[nodiscard]] std::string name_of_kind(const testing::TestParamInfo<Kind>& info);

/// Gives each test an environment of one kind, and an empty place in it. Skips where io_uring is forbidden.
class Workbench : public testing::TestWithParam<Kind> {
 protected:
  void SetUp() override;
  void TearDown() override;

  /// Makes an empty place, and returns its location.
  std::string add_place(const std::string& name);
  [[nodiscard]] BlockingDisk disk_at(const std::string& location) const;
  /// The disk at `place_`, labelled "one" and attached.
  [[nodiscard]] BlockingDisk adopted() const;

  /// One for all the tests of a process, started when first asked for.
  static const e2e::CephCluster& cluster();

  std::optional<e2e::Scratch> scratch_;
  std::optional<e2e::Sshfs> sshfs_;
  std::string root_;
  std::string place_;
  std::string nowhere_;  ///< a location with no place
  std::unique_ptr<Environment> environment_;
};

}  // namespace lccr::backend
