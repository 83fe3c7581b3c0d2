#pragma once

#include <string>

#include "tests/mount/support/files.h"

namespace lccr::e2e {

/// A datagram socket that stands in for systemd's end of sd_notify, or for the journal.
class Mailbox {
 public:
  explicit Mailbox(const std::string& path);

  /// Drops messages until one holds `text`, and yields that one.
  std::string await(const std::string& text);

 private:
  Descriptor socket_;
};

}  // namespace lccr::e2e
