#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "mount-tools/control/caller.h"
#include "mount-tools/control/channel.h"
#include "mount-tools/control/message.h"

namespace lccr::tools {

/// Answers root and this process's user at the control socket. Each request has a thread of its own, so a
/// long one never holds up `status`.
class ControlServer {
 public:
  /// Both are called from many threads at once.
  struct Handlers {
    /// Runs before a request is accepted, and may wait. If the server stops meanwhile, the command is turned
    /// away with nothing done, and tries again.
    std::function<void(const Request&, const std::stop_token&)> admit;
    std::function<Result<Outcome>(const Request&, const Caller&)> serve;
  };

  /// The caller must hold the pool's lock.
  static Result<std::unique_ptr<ControlServer>> start(const std::string& path, Handlers handlers);

  ~ControlServer() { stop(); }

  /// Removes the socket, stops the requests under way, and waits for them.
  void stop();

  /// After stop(): tells those who sent Verb::kAwaitExit how closing the pool went.
  void announce_exit(const Status& closed);

 private:
  struct Conversation {
    std::atomic<bool> over = false;
    std::jthread thread;
  };

  ControlServer(std::string path, Descriptor listener, Handlers handlers);

  void accept_all(const std::stop_token& stop);
  void converse(Channel channel, const std::stop_token& stop);

  const std::string path_;
  const Descriptor listener_;
  const Handlers handlers_;

  std::mutex mutex_;  // guards awaiting_exit_
  std::vector<Channel> awaiting_exit_;

  std::list<Conversation> conversations_;  // the accepting thread's own, until it is joined
  std::jthread acceptor_;
};

}  // namespace lccr::tools
