#include "tests/mount/support/mount_test.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "mount-tools/control/pool_lock.h"
#include "mount-tools/pool/pool_file.h"

namespace lccr::e2e {
namespace {

bool can_open(const char* device) {
  return static_cast<bool>(Descriptor(::open(device, O_RDWR | O_CLOEXEC)));
}

/// A daemon that was killed leaves these behind.
void remove_lock_and_socket(const std::string& pool_file) {
  const auto file = tools::read_pool_file(pool_file);
  if (!file || !file->id) return;
  ::unlink(tools::PoolLock::path(*file->id).c_str());
  ::unlink(tools::socket_path(*file->id, ::geteuid()).c_str());
}

}  // namespace

std::string program() { return LCCRFS_PROGRAM; }

Finished lccrfs(const Words& arguments) { return run(Words{program()} + arguments); }

testing::AssertionResult refused(const Finished& finished, int status, const Words& words) {
  if (finished.status != status) {
    return testing::AssertionFailure() << "expected " << status << ", got " << finished;
  }
  for (const std::string& word : words) {
    if (finished.err.find(word) == std::string::npos) {
      return testing::AssertionFailure() << "'" << word << "' is not in: " << finished.err;
    }
  }
  return testing::AssertionSuccess();
}

void MountTest::cannot_run(const std::string& reason) {
  const char* ci = std::getenv("CI");
  if (ci != nullptr && std::string_view(ci) == "true") FAIL() << "this mount test cannot run: " << reason;
  GTEST_SKIP() << "!!! THIS MOUNT TEST DID NOT RUN: " << reason;
}

void MountTest::SetUp() {
  if (!can_open("/dev/fuse")) return cannot_run("/dev/fuse cannot be opened");
  make_directory(mount_point);
}

void RootMountTest::SetUp() {
  if (::geteuid() != 0 || !can_open("/dev/loop-control")) return cannot_run("it needs root and loop devices");
  MountTest::SetUp();
}

void MountTest::TearDown() {
  if (daemon_ && daemon_->running() && is_mounted(mount_point) && !HasFailure()) {
    EXPECT_NO_THROW(unmount());  // which is when a sanitizer has its last say
  }
  if (HasFailure()) {
    if (daemon_) logs_ += daemon_->err();
    fmt::print("---- what the daemon logged ----\n{}", logs_);
  }
  for (const std::string& loop_disk : shape_.loop_disk_size > 0 ? all_disks() : Words()) {
    if (is_mounted(loop_disk)) errno_of([&] { thaw(loop_disk); });  // or the daemon could not die
  }
  daemon_.reset();
  remove_lock_and_socket(pool_file);
}

Words MountTest::prepare(const Shape& shape) {
  shape_ = shape;
  groups_.clear();
  Words arguments = {"create", pool_file};
  if (!shape.code.empty()) arguments = arguments + Words{"--code", shape.code};
  for (const unsigned size : shape.groups) {
    Words disks;
    for (unsigned i = 0; i < size; ++i) {
      disks.push_back(fmt::format("{}/g{:02}d{:02}", disks_directory, groups_.size(), i));
    }
    wipe(disks);
    arguments = arguments + Words{"--group"} + disks;
    groups_.push_back(disks);
  }
  return arguments;
}

void MountTest::create(const Shape& shape) { must_run(Words{program()} + prepare(shape)); }

void MountTest::mount(const std::string& options) {
  start_daemon({program(), "mount", pool_file, mount_point, "-f", "-o", options});
}

void MountTest::start_daemon(const Words& command) {
  if (daemon_) logs_ += daemon_->err();
  daemon_ = std::make_unique<Process>(command);
  wait_until("the mount works", [&] {
    if (!daemon_->running()) throw std::runtime_error("the mount failed: " + daemon_->err());
    struct statfs info{};
    constexpr long kFuse = 0x65735546;
    return ::statfs(mount_point.c_str(), &info) == 0 && info.f_type == kFuse;
  });
}

void MountTest::await_daemon() {
  if (const int status = daemon_->wait().status; status != 0) {
    throw std::runtime_error(fmt::format("the daemon ended with status {}", status));
  }
}

void MountTest::unmount() {
  must_run({program(), "unmount", mount_point});
  await_daemon();
}

void MountTest::remount(const std::string& options) {
  unmount();
  mount(options);
}

void MountTest::kill_daemon() {
  daemon_->signal(SIGKILL);
  EXPECT_EQ(daemon_->wait().status, 128 + SIGKILL);
}

Words MountTest::all_disks() const {
  Words disks;
  for (const Words& members : groups_) disks = disks + members;
  return disks;
}

void MountTest::take_away(const Words& disks) const {
  for (const std::string& one : disks) shape_.loop_disk_size > 0 ? unplug(one) : move(one, one + ".away");
}

void MountTest::bring_back(const Words& disks) const {
  for (const std::string& one : disks) shape_.loop_disk_size > 0 ? plug(one) : move(one + ".away", one);
}

void MountTest::wipe(const Words& disks) const {
  for (const std::string& one : disks) {
    if (shape_.loop_disk_size > 0) {
      make_loop_disk(one, shape_.loop_disk_size);
      continue;
    }
    // A daemon that still writes there can get in the way of one attempt.
    if (exists(one)) wait_until(one + " is gone", [&] { return run({"rm", "-r", one}).status == 0; });
    make_directory(one);
  }
}

Json MountTest::status() const {
  const Finished finished = lccrfs({"status", pool_file, "--json"});
  if (finished.status == 1 || finished.status == 2) {
    throw std::runtime_error("status failed: " + finished.err);
  }
  return Json(finished.out);
}

Words MountTest::disks_in_state(const std::string& state) const {
  Words disks;
  for (const Json& entry : status().objects("disks")) {
    if (entry.text("state") == state) disks.push_back(entry.text("path"));
  }
  std::ranges::sort(disks);
  return disks;
}

void MountTest::await_state(const std::string& state) const {
  try {
    wait_until("the pool is " + state, [&] { return status().text("state") == state; });
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(error.what() + ("\n" + lccrfs({"status", pool_file}).out));
  }
}

void MountTest::await_disks(const Words& disks, const std::string& state) const {
  Words sorted = disks;
  std::ranges::sort(sorted);
  try {
    wait_until(disks.front() + " is " + state,
               [&] { return std::ranges::includes(disks_in_state(state), sorted); });
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(error.what() + ("\n" + lccrfs({"status", pool_file}).out));
  }
}

}  // namespace lccr::e2e
