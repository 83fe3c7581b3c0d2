#include "mount-tools/system/signals.h"

#include <pthread.h>

#include <csignal>

namespace lccr::tools {
namespace {

constexpr int kWake = SIGUSR2;  // ends the watching thread

sigset_t watched_signals() {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, kWake);
  sigaddset(&set, SIGTERM);
  sigaddset(&set, SIGINT);
  struct sigaction hangup{};
  ::sigaction(SIGHUP, nullptr, &hangup);
  if (hangup.sa_handler != SIG_IGN) sigaddset(&set, SIGHUP);  // nohup has its way
  return set;
}

void die_of(int signal) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, signal);
  std::signal(signal, SIG_DFL);
  ::pthread_sigmask(SIG_UNBLOCK, &set, nullptr);
  std::raise(signal);
}

}  // namespace

StopSignals::StopSignals() {
  const sigset_t set = watched_signals();
  ::pthread_sigmask(SIG_BLOCK, &set, nullptr);
  thread_ = std::jthread([this](const std::stop_token& ending) { watch(ending); });
}

StopSignals::~StopSignals() {
  thread_.request_stop();
  ::pthread_kill(thread_.native_handle(), kWake);
}

void StopSignals::die_if_caught() const {
  if (caught_ != 0) die_of(caught_);
}

void StopSignals::watch(const std::stop_token& ending) {
  const sigset_t set = watched_signals();
  int signal = 0;
  while (::sigwait(&set, &signal) == 0 && !ending.stop_requested()) {
    if (signal == kWake) continue;
    if (caught_.exchange(signal) != 0) die_of(signal);
    source_.request_stop();
  }
}

}  // namespace lccr::tools
