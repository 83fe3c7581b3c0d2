// Other programs, run without a shell. Whatever goes wrong with running them is thrown, and fails the test.
#pragma once

#include <sys/types.h>

#include <iosfwd>
#include <optional>
#include <string>
#include <vector>

#include "mount-tools/system/descriptor.h"

namespace lccr::e2e {

using tools::Descriptor;

using Words = std::vector<std::string>;

Words operator+(Words left, const Words& right);

struct Finished {
  int status = 0;  ///< 128 plus the signal, if one ended it
  std::string out;
  std::string err;
};

std::ostream& operator<<(std::ostream& stream, const Finished& finished);

/// A child process. It is killed when this object goes, or the thread that made it.
class Process {
 public:
  explicit Process(const Words& command);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t pid() const { return pid_; }
  void signal(int number) const;
  [[nodiscard]] bool running();

  /// Returns once every thread stands still.
  void suspend() const;

  /// Standard error so far.
  [[nodiscard]] std::string err() const;

  Finished wait();

 private:
  std::string name_;
  Descriptor out_;
  Descriptor err_;
  pid_t pid_ = 0;
  std::optional<int> status_;
};

Finished run(const Words& command);

/// Throws unless the exit status is 0. Yields standard output.
std::string must_run(const Words& command);

/// Throws, with the words for errno, if a system call has returned -1.
long must(long result, const std::string& what);

}  // namespace lccr::e2e
