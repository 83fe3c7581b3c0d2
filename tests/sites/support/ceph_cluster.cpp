#include "tests/sites/support/ceph_cluster.h"

#include <csignal>
#include <cstdlib>
#include <sstream>

#include "tests/mount/support/files.h"
#include "tests/mount/support/wait.h"

namespace lccr::e2e {

CephCluster::CephCluster(std::string directory) : directory_(std::move(directory)) {
  ::unsetenv("CEPH_ARGS");
  ::unsetenv("CEPH_KEYRING");
  ::setenv("CEPH_CONF", conf().c_str(), 1);
  script_.emplace(Words{CEPH_CLUSTER_SCRIPT, directory_});
}

void CephCluster::await() const {
  wait_until("a Ceph cluster is up", [&] {
    if (!script_->running()) throw std::runtime_error("a Ceph cluster did not start: " + script_->err());
    return exists(directory_ + "/pids");
  });
}

std::string CephCluster::location(const std::string& name_space) const {
  return "rados://data/" + name_space + "?conf=" + conf() + "&user=lccrfs";
}

void CephCluster::pause() const { signal_daemons(SIGSTOP); }

void CephCluster::resume() const { signal_daemons(SIGCONT); }

void CephCluster::destroy() {
  signal_daemons(SIGKILL);
  script_->wait();
}

std::string CephCluster::ceph(const Words& arguments) const {
  return must_run(Words{"env", "CEPH_CONF=" + conf(), "ceph"} + arguments);
}

std::string CephCluster::rados(const Words& arguments) const {
  return must_run(Words{"env", "CEPH_CONF=" + conf(), "rados", "--pool", "data"} + arguments);
}

void CephCluster::signal_daemons(int number) const {
  if (!script_->running()) throw std::runtime_error("a Ceph cluster has ended by itself");
  std::istringstream pids(read_whole(directory_ + "/pids"));
  for (pid_t pid = 0; pids >> pid;) must(::kill(pid, number), "kill");
}

}  // namespace lccr::e2e
