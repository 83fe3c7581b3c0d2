#include "mount-tools/control/server.h"

#include <unistd.h>

#include <system_error>

#include "mount-tools/system/ticker.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMaxConversations = 64;
constexpr std::size_t kMaxRequestSize = kMiB;
constexpr Duration kPatience = 5s;  // with a command that neither sends nor reads

/// False if the command has gone, which is its own affair.
bool tell(const Channel& channel, const Reply& reply) { return channel.send(encode(reply)).has_value(); }

Result<Request> receive_request(const Channel& channel) {
  const uid_t user = LCCR_TRY(channel.peer()).uid;
  if (user != 0 && user != ::geteuid()) {
    return fail(EACCES, "only root and user {} may control this pool", ::geteuid());
  }
  const Blob message = LCCR_TRY(channel.receive(kMaxRequestSize));
  return decode_request(message);
}

}  // namespace

Result<std::unique_ptr<ControlServer>> ControlServer::start(const std::string& path, Handlers handlers) {
  Descriptor listener = LCCR_TRY(listen_at(path));
  return std::unique_ptr<ControlServer>(new ControlServer(path, std::move(listener), std::move(handlers)));
}

ControlServer::ControlServer(std::string path, Descriptor listener, Handlers handlers)
    : path_(std::move(path)),
      listener_(std::move(listener)),
      handlers_(std::move(handlers)),
      acceptor_([this](const std::stop_token& stop) { accept_all(stop); }) {}

void ControlServer::stop() {
  if (!acceptor_.joinable()) return;
  ::unlink(path_.c_str());
  acceptor_.request_stop();
  ::shutdown(listener_.get(), SHUT_RDWR);  // wakes accept, which hands out what is queued and then fails
  acceptor_.join();
  for (Conversation& conversation : conversations_) conversation.thread.request_stop();
  conversations_.clear();
}

void ControlServer::announce_exit(const Status& closed) {
  const std::lock_guard lock(mutex_);
  for (const Channel& channel : awaiting_exit_) tell(channel, closed ? Reply(Outcome{}) : closed.error());
  awaiting_exit_.clear();
}

void ControlServer::accept_all(const std::stop_token& stop) {
  while (true) {
    Descriptor socket(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (!socket) {
      if (pause_for(50ms, stop)) continue;  // out of descriptors, perhaps
      return;
    }
    conversations_.remove_if([](const Conversation& conversation) { return conversation.over.load(); });
    if (stop.stop_requested() || conversations_.size() >= kMaxConversations) continue;  // it tries again

    Conversation& conversation = conversations_.emplace_back();
    const auto channel = std::make_shared<Channel>(std::move(socket));
    try {
      conversation.thread = std::jthread([this, &conversation, channel](const std::stop_token& ending) {
        converse(std::move(*channel), ending);
        conversation.over = true;
      });
    } catch (const std::system_error&) {
      conversation.over = true;
      channel->set_timeout(kPatience);
      std::ignore = receive_request(*channel);
      tell(
          *channel,
          Error{EAGAIN, "the daemon cannot start a thread: raise its 'ulimit -u', or TasksMax= in its unit"});
    }
  }
}

void ControlServer::converse(Channel channel, const std::stop_token& stop) {
  channel.set_timeout(kPatience);
  const Result<Request> request = receive_request(channel);
  if (!request) {
    tell(channel, request.error());
    return;
  }
  handlers_.admit(*request, stop);
  if (stop.stop_requested() || !tell(channel, Accepted{})) return;

  if (request->verb == Verb::kAwaitExit) {
    const std::lock_guard lock(mutex_);
    std::erase_if(awaiting_exit_, [](const Channel& other) { return other.hung_up(); });
    awaiting_exit_.push_back(std::move(channel));
    return;
  }
  const Caller caller{.waiting = [&] { return !stop.stop_requested() && !channel.hung_up(); },
                      .show =
                          [&](std::string_view line) {
                            if (channel.has_room()) tell(channel, ProgressLine{std::string(line)});
                          }};
  const Result<Outcome> outcome = handlers_.serve(*request, caller);
  tell(channel, outcome ? Reply(*outcome) : outcome.error());
}

}  // namespace lccr::tools
