#pragma once

#include <string_view>

#include "codec/result.h"

namespace lccr::tools {

/// To standard output, as it is: users' text must have been through printable().
Status print(std::string_view text);

/// An error, to standard error.
void complain(std::string_view message);

/// One line on standard error that is drawn over and over, if that is a terminal.
class ProgressDisplay {
 public:
  ProgressDisplay() = default;
  ProgressDisplay(const ProgressDisplay&) = delete;
  ProgressDisplay& operator=(const ProgressDisplay&) = delete;
  ~ProgressDisplay() { clear(); }

  void show(std::string_view line);
  void clear();

 private:
  bool drawn_ = false;
};

}  // namespace lccr::tools
