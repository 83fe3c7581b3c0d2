#include "tests/backend/disk/workbench.h"

#include <unistd.h>

#include <array>
#include <filesystem>

#include "backend/disk/system_environment.h"
#include "tests/sim/sim_environment.h"

namespace lccr::backend {

std::string name_of_kind(const testing::TestParamInfo<Kind>& info) {
  constexpr std::array kNames = {"IoUring", "Threads", "IoUringInMemory", "ThreadsInMemory", "Simulated",
                                 "Sshfs",   "Rados"};
  return kNames.at(static_cast<std::size_t>(info.param));
}

const e2e::CephCluster& Workbench::cluster() {
  static const e2e::Scratch scratch;
  static const e2e::CephCluster shared(scratch.path("ceph"));
  shared.await();
  return shared;
}

void Workbench::SetUp() {
  const Kind kind = GetParam();
  if (kind == Kind::kSimulated) {
    environment_ = std::make_unique<sim::SimEnvironment>(1);
  } else if (kind == Kind::kRados) {
    environment_ = make_system_environment().value();
  } else if (kind == Kind::kSshfs) {
    if (!e2e::Sshfs::can_run()) GTEST_SKIP() << "!!! THIS MOUNT TEST DID NOT RUN: it needs FUSE and sshfs";
    root_ = sshfs_.emplace(scratch_.emplace().path("remote")).mount_point();
    environment_ = make_system_environment().value();
  } else {
    scratch_.emplace();
    const bool ring = kind == Kind::kIoUring || kind == Kind::kIoUringInMemory;
    auto made = make_system_environment({.engine = ring ? IoEngine::kIoUring : IoEngine::kThreads});
    if (!made) GTEST_SKIP() << made.error().message;
    environment_ = std::move(*made);
    const bool on_device = kind == Kind::kIoUring || kind == Kind::kThreads;
    root_ = on_device ? "/var/tmp/lccrfs-disk-XXXXXX" : scratch_->path("XXXXXX");
    ASSERT_NE(::mkdtemp(root_.data()), nullptr);
  }
  place_ = add_place("disk");
  nowhere_ = kind == Kind::kRados ? "rados://not/disk?conf=" + cluster().conf() : place_ + "-not";
}

void Workbench::TearDown() {
  if (!root_.empty() && !sshfs_) std::filesystem::remove_all(root_);
}

std::string Workbench::add_place(const std::string& name) {
  static unsigned namespaces = 0;
  if (GetParam() == Kind::kRados) return cluster().location(name + std::to_string(++namespaces));

  std::string location = root_ + "/" + name;
  if (auto* const simulated = dynamic_cast<sim::SimEnvironment*>(environment_.get())) {
    simulated->add_disk(location);
  } else {
    std::filesystem::create_directory(location);
  }
  return location;
}

BlockingDisk Workbench::disk_at(const std::string& location) const {
  return BlockingDisk(environment_->disk_at(location));
}

BlockingDisk Workbench::adopted() const {
  BlockingDisk disk = disk_at(place_);
  EXPECT_TRUE(disk.adopt("one"));
  return disk;
}

}  // namespace lccr::backend
