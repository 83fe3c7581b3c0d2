#include "tests/sites/support/sshfs.h"

#include <unistd.h>

#include <csignal>

#include "tests/mount/support/files.h"
#include "tests/mount/support/scratch.h"
#include "tests/mount/support/wait.h"

namespace lccr::e2e {
namespace {

constexpr const char* kSftpServer = "/usr/lib/openssh/sftp-server";

}  // namespace

bool Sshfs::can_run() {
  return ::access("/dev/fuse", R_OK | W_OK) == 0 && exists(kSftpServer) && run({"sshfs", "-V"}).status == 0;
}

Sshfs::Sshfs(std::string directory) : directory_(std::move(directory)) {
  make_directory(mount_point());
  make_directory(directory_ + "/served");
  write_whole(directory_ + "/ssh", std::string("exec ") + kSftpServer + "\n");
  mount();
}

void Sshfs::resume() const { client_->signal(SIGCONT); }

void Sshfs::mount() {
  if (is_mounted(mount_point())) must_run({"fusermount3", "-uz", mount_point()});
  client_.emplace(Words{"sshfs", "-f", "-o", "dir_cache=no,ssh_command=/bin/sh " + directory_ + "/ssh",
                        "localhost:" + directory_ + "/served", mount_point()});
  wait_until("SSHFS is mounted", [&] {
    if (!client_->running()) throw std::runtime_error("sshfs failed: " + client_->err());
    return is_mounted(mount_point());
  });
}

}  // namespace lccr::e2e
