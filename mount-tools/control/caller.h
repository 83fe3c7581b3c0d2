#pragma once

#include <functional>
#include <string_view>

namespace lccr::tools {

/// Whoever waits for a request: a terminal, a command at the control socket, or the daemon itself.
struct Caller {
  std::function<bool()> waiting;                                                  ///< false stops the job
  std::function<void(std::string_view)> show = [](std::string_view /*line*/) {};  ///< progress; never blocks
};

}  // namespace lccr::tools
