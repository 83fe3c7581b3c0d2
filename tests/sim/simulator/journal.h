#pragma once

#include <cstdint>
#include <map>
#include <stdexcept>
#include <string>
#include <string_view>

#include "tests/sim/sim_environment.h"

namespace lccr::sim {

/// A broken promise. It ends the run.
class Violation : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// How often each kind of event happened.
using Tally = std::map<std::string, std::uint64_t, std::less<>>;

/// What happened in one run.
class Journal {
 public:
  /// With `verbose`, it prints each event as it comes.
  explicit Journal(bool verbose = false) : verbose_(verbose) {}

  void note(SimEnvironment& machine, std::string_view event, std::string_view detail = {});
  void count(std::string_view what, std::uint64_t times) { tally_[std::string(what)] += times; }

  [[nodiscard]] const Tally& tally() const { return tally_; }
  /// Of all events, with the time and the count of writes at each. A replay gives the same.
  [[nodiscard]] std::size_t fingerprint() const { return fingerprint_; }

 private:
  const bool verbose_;
  Tally tally_;
  std::size_t fingerprint_ = 0;
};

}  // namespace lccr::sim
