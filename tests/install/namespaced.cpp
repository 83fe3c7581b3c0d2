#include "tests/install/namespaced.h"

#include <sched.h>
#include <sys/mount.h>

namespace lccr::e2e {

OwnMountNamespace::OwnMountNamespace()
    : entered(::unshare(CLONE_NEWNS) == 0 &&
              ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0) {}

void Namespaced::SetUp() {
  if (!entered) return cannot_run("it needs root, for a mount namespace");
  MountTest::SetUp();
}

void Namespaced::TearDown() {
  MountTest::TearDown();
  for (const std::string& place : covered_) ::umount2(place.c_str(), MNT_DETACH);
}

void Namespaced::cover(const std::string& place, const std::string& with) {
  must(::mount(with.c_str(), place.c_str(), nullptr, MS_BIND, nullptr), "bind " + place);
  covered_.push_back(place);
}

void Namespaced::cover_run() {
  make_directory(scratch.path("run"));
  cover("/run", scratch.path("run"));
}

std::string Namespaced::install() const {
  must_run({LCCRFS_CMAKE, "--install", LCCRFS_BUILD_DIRECTORY, "--prefix", scratch.path("usr")});
  return scratch.path("usr");
}

}  // namespace lccr::e2e
