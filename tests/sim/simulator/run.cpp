#include "tests/sim/simulator/run.h"

#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <utility>

#include "backend/base/log.h"
#include "backend/base/wire.h"

namespace lccr::sim {
namespace {

/// Simulated time never waits, so a run that takes this long on the wall clock is stuck.
constexpr unsigned kSecondsUntilHung = 120;

Blob simulate(const std::function<void(Journal&)>& simulation, bool verbose) {
  if (!verbose) silence_reports();
  Journal journal(verbose);
  WireWriter answer;
  try {
    simulation(journal);
    answer.text("");
  } catch (const Violation& violation) {
    answer.text(violation.what());
  }
  answer.varint(journal.fingerprint());
  for (const auto& [event, count] : journal.tally()) {
    answer.text(event);
    answer.varint(count);
  }
  return answer.take();
}

Outcome decode_outcome(Bytes answer) {
  WireReader in(answer);
  Outcome outcome{.reason = std::string(in.text()), .fingerprint = in.varint()};
  if (!outcome.reason.empty()) outcome.ending = Ending::kBrokePromise;
  while (in.ok() && in.remaining() > 0) {
    std::string event(in.text());
    outcome.tally[std::move(event)] = in.varint();
  }
  LCCR_CHECK(in.finished());
  return outcome;
}

}  // namespace

Run::Run(const std::function<void(Journal&)>& simulation, bool verbose) {
  std::array<int, 2> ends{};
  LCCR_CHECK(::pipe(ends.data()) == 0);
  std::fflush(nullptr);
  child_ = ::fork();
  LCCR_CHECK(child_ >= 0);
  if (child_ == 0) {
    ::alarm(kSecondsUntilHung);
    // An exception that escaped would go on to run the parent's code.
    const Blob answer = [&]() noexcept { return simulate(simulation, verbose); }();
    LCCR_CHECK(std::cmp_equal(::write(ends[1], answer.data(), answer.size()), answer.size()));
    std::exit(0);
  }
  ::close(ends[1]);
  answer_ = ends[0];
}

Outcome Run::finish() const {
  Blob answer;
  std::array<std::byte, 4096> piece{};
  for (ssize_t got = 0; (got = ::read(answer_, piece.data(), piece.size())) > 0;) {
    answer.insert(answer.end(), piece.begin(), piece.begin() + got);
  }
  ::close(answer_);
  int status = 0;
  LCCR_CHECK(::waitpid(child_, &status, 0) == child_);
  if (status == 0) return decode_outcome(answer);
  if (!WIFSIGNALED(status)) return {Ending::kCrashed, fmt::format("exit status {}", WEXITSTATUS(status))};
  if (WTERMSIG(status) == SIGALRM) return {Ending::kHung, "it hangs"};
  return {Ending::kCrashed, ::strsignal(WTERMSIG(status))};
}

}  // namespace lccr::sim
