#include "mount-tools/control/channel.h"

#include <poll.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>

#include "backend/base/wire.h"
#include "mount-tools/system/failure.h"

namespace lccr::tools {
namespace {

constexpr int kBacklog = 64;
constexpr std::string_view kName = "the control socket";

/// Calls connect or bind.
bool with_address(int (*call)(int, const sockaddr*, socklen_t), const Descriptor& socket,
                  const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  LCCR_CHECK(path.size() < sizeof address.sun_path);
  path.copy(address.sun_path, path.size());
  return call(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

Descriptor new_socket() { return Descriptor(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)); }

Status receive_exactly(const Descriptor& socket, MutableBytes into) {
  while (!into.empty()) {
    const ssize_t count = ::recv(socket.get(), into.data(), into.size(), 0);
    if (count < 0 && errno == EINTR) continue;
    if (count == 0) errno = ECONNRESET;
    if (count <= 0) return system_failure("cannot read from", kName);
    into = into.subspan(static_cast<std::size_t>(count));
  }
  return {};
}

bool polls_as(const Descriptor& socket, short event) {
  pollfd entry{.fd = socket.get(), .events = event};
  return ::poll(&entry, 1, 0) == 1 && (entry.revents & event) != 0;
}

}  // namespace

Result<Channel> Channel::connect(const std::string& path) {
  Channel channel(new_socket());
  channel.set_timeout(std::chrono::seconds(1));  // connect waits while the listener's queue is full
  if (!with_address(::connect, channel.socket_, path)) return system_failure("cannot connect to", path);
  channel.set_timeout(Duration::zero());
  return channel;
}

Result<ucred> Channel::peer() const {
  ucred peer{};
  socklen_t size = sizeof peer;
  if (::getsockopt(socket_.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) {
    return system_failure("cannot tell who is on", kName);
  }
  return peer;
}

void Channel::set_timeout(Duration timeout) const {
  const auto micros = std::chrono::duration_cast<std::chrono::microseconds>(timeout).count();
  const timeval value{.tv_sec = micros / 1'000'000, .tv_usec = micros % 1'000'000};
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    ::setsockopt(socket_.get(), SOL_SOCKET, option, &value, sizeof value);
  }
}

Status Channel::send(Bytes message) const {
  WireWriter frame;
  frame.fixed<std::uint64_t>(message.size());
  frame.raw(message);
  for (Bytes left = frame.bytes(); !left.empty();) {
    const ssize_t count = ::send(socket_.get(), left.data(), left.size(), MSG_NOSIGNAL);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return system_failure("cannot write to", kName);
    left = left.subspan(static_cast<std::size_t>(count));
  }
  return {};
}

Result<Blob> Channel::receive(std::size_t most) const {
  std::array<std::byte, sizeof(std::uint64_t)> header{};
  LCCR_TRY(receive_exactly(socket_, header));
  const auto size = load_le<std::uint64_t>(header.data());
  if (size > most) return fail(EPROTO, "a control message of {} bytes is over the limit of {}", size, most);
  Blob message(size);
  LCCR_TRY(receive_exactly(socket_, message));
  return message;
}

bool Channel::has_room() const { return polls_as(socket_, POLLOUT); }

bool Channel::hung_up() const { return polls_as(socket_, POLLHUP); }

Result<Descriptor> listen_at(const std::string& path) {
  Descriptor socket = new_socket();
  ::unlink(path.c_str());
  // The name takes its mode from the socket, so it is never open to others.
  if (::fchmod(socket.get(), S_IRUSR | S_IWUSR) != 0 || !with_address(::bind, socket, path) ||
      ::listen(socket.get(), kBacklog) != 0) {
    return system_failure("cannot listen at", path);
  }
  return socket;
}

}  // namespace lccr::tools
