#include "tests/install/mailbox.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <array>

#include "tests/mount/support/process.h"
#include "tests/mount/support/wait.h"

namespace lccr::e2e {

Mailbox::Mailbox(const std::string& path)
    : socket_(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  must(::bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "bind");
}

std::string Mailbox::await(const std::string& text) {
  std::string message;
  wait_until("the daemon says " + text, [&] {
    std::array<char, 8192> buffer{};
    for (ssize_t size = 0; (size = ::recv(socket_.get(), buffer.data(), buffer.size(), 0)) > 0;) {
      message.assign(buffer.data(), static_cast<std::size_t>(size));
      if (message.find(text) != std::string::npos) return true;
    }
    return false;
  });
  return message;
}

}  // namespace lccr::e2e
