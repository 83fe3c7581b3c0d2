#pragma once

#include <sys/socket.h>

#include <string>

#include "backend/base/bytes.h"
#include "backend/base/clock.h"
#include "codec/result.h"
#include "mount-tools/system/descriptor.h"

namespace lccr::tools {

/// A connection over a Unix socket that carries whole messages, each after its length. One thread at a time.
class Channel {
 public:
  static Result<Channel> connect(const std::string& path);

  explicit Channel(Descriptor socket) : socket_(std::move(socket)) {}

  /// Who is at the other end, by the kernel's word.
  Result<ucred> peer() const;

  /// From now on a send or receive that stalls for this long fails with EAGAIN. Zero waits for ever.
  void set_timeout(Duration timeout) const;

  Status send(Bytes message) const;

  /// ECONNRESET when the other end has closed, and EPROTO for a message over `most` bytes.
  Result<Blob> receive(std::size_t most) const;

  /// Whether a short message would go out at once: not while the other end has stopped reading.
  [[nodiscard]] bool has_room() const;
  [[nodiscard]] bool hung_up() const;

 private:
  Descriptor socket_;
};

/// A socket at `path` that only this user and root can connect to. It takes the place of any stale one.
Result<Descriptor> listen_at(const std::string& path);

}  // namespace lccr::tools
