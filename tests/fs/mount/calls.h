#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>

#include "tests/mount/support/files.h"
#include "tests/sim/random.h"

namespace lccr::e2e {

/// Makes random system calls below a directory. Two with the same seed make the same calls, whatever the
/// answers, so any filesystem can be held against another.
class Calls {
 public:
  Calls(std::string root, std::uint64_t seed) : root_(std::move(root)), random_(seed) {}

  /// Makes one call, and describes it and all of its answer that filesystems should agree on.
  std::string next();
  void close_files() { files_ = {}; }

  /// The same for all that is below the directory, by path.
  [[nodiscard]] std::map<std::string, std::string> survey() const;

 private:
  std::string on_names();
  std::string on_attributes();
  std::string on_contents();
  std::string any_path();
  std::string any_acl();

  const std::string root_;
  sim::Random random_;
  std::array<Descriptor, 4> files_;  // stay open, also when their names go
};

}  // namespace lccr::e2e
