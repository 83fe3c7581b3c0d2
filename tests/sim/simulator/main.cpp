// The simulator's command line. `scripts/simulate --help` describes it.
#include <getopt.h>

#include <algorithm>
#include <charconv>
#include <deque>
#include <optional>

#include "tests/sim/simulator/planted_bug.h"
#include "tests/sim/simulator/run.h"
#include "tests/sim/simulator/story.h"
#include "tests/sim/simulator/sweep.h"

namespace lccr::sim {
namespace {

struct Options {
  std::uint64_t first = 1;
  std::optional<std::uint64_t> count;
  std::optional<std::uint64_t> minutes;
  std::uint64_t jobs = 1;
  bool verbose = false;
  const Shape* sweep = nullptr;
  Bug bug = Bug::kNone;
};

Result<std::uint64_t> parse_number(std::string_view text) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end() || number == 0)
    return fail(EINVAL, "'{}' is not a positive number", text);
  return number;
}

Result<const Shape*> parse_code(std::string_view code) {
  std::string known;
  for (const Shape& shape : plain_shapes()) {
    if (shape.code == code) return &shape;
    if (!known.ends_with(shape.code)) known += " " + shape.code;
  }
  return fail(EINVAL, "'{}' is none of{}", code, known);
}

Result<Bug> parse_bug(std::string_view name) {
  const auto* const found = std::ranges::find(kBugNames, name);
  if (found == kBugNames.end()) return fail(EINVAL, "there is no bug '{}' to plant", name);
  return static_cast<Bug>(found - kBugNames.begin());
}

Result<Options> parse_options(int argc, char** argv) {
  constexpr std::array<option, 8> kOptions = {{{"first", required_argument, nullptr, 'f'},
                                               {"count", required_argument, nullptr, 'c'},
                                               {"minutes", required_argument, nullptr, 'm'},
                                               {"replay", required_argument, nullptr, 'r'},
                                               {"jobs", required_argument, nullptr, 'j'},
                                               {"sweep", required_argument, nullptr, 's'},
                                               {"plant", required_argument, nullptr, 'p'}}};
  Options options;
  opterr = 0;
  for (int letter = 0; (letter = ::getopt_long(argc, argv, "", kOptions.data(), nullptr)) != -1;) {
    if (letter == '?') return fail(EINVAL, "'{}' is no option, or lacks its value", argv[optind - 1]);
    if (letter == 'f' || letter == 'r') options.first = LCCR_TRY(parse_number(optarg));
    if (letter == 'c') options.count = LCCR_TRY(parse_number(optarg));
    if (letter == 'm') options.minutes = LCCR_TRY(parse_number(optarg));
    if (letter == 'r') options.verbose = true;
    if (letter == 'j') options.jobs = LCCR_TRY(parse_number(optarg));
    if (letter == 's') options.sweep = LCCR_TRY(parse_code(optarg));
    if (letter == 'p') options.bug = LCCR_TRY(parse_bug(optarg));
  }
  if (optind < argc) return fail(EINVAL, "'{}' is no option", argv[optind]);
  return options;
}

/// One past the last seed.
std::uint64_t end_of_seeds(const Options& options) {
  if (options.verbose) return options.first + 1;
  if (options.sweep == nullptr)
    return options.first + options.count.value_or(options.minutes ? 1ULL << 62 : 1000);
  const std::uint64_t end = std::max(options.first, count_sweep_writes(*options.sweep) + 1);
  return std::min(end, options.first + options.count.value_or(end));
}

/// True if all pass.
bool run_seeds(const Options& options) {
  std::uint64_t end = end_of_seeds(options);
  const Instant began = system_clock().now();
  std::deque<Run> running;
  Tally events;
  std::map<Ending, std::uint64_t> endings;
  for (std::uint64_t seed = options.first; seed < end; ++seed) {
    for (std::uint64_t next = seed + running.size(); running.size() < options.jobs && next < end; ++next) {
      const auto simulation = [&](Journal& journal) {
        plant(options.bug);
        options.sweep != nullptr ? cut_sweep_at(*options.sweep, next, journal) : run_story(next, journal);
      };
      running.emplace_back(simulation, options.verbose);
    }
    const Outcome outcome = running.front().finish();
    running.pop_front();
    ++endings[outcome.ending];
    for (const auto& [event, count] : outcome.tally) events[event] += count;
    if (outcome.ending != Ending::kPassed) fmt::print("seed {}: {}\n", seed, outcome.reason);
    const auto minutes = static_cast<std::uint64_t>((system_clock().now() - began) / std::chrono::minutes(1));
    if (options.minutes && minutes >= *options.minutes) end = seed + 1 + running.size();
  }

  if (options.verbose) events.clear();
  for (const auto& [event, count] : events) fmt::print("{:10} {}\n", count, event);
  fmt::print("{} passed, {} broke a promise, {} crashed, {} hung\n", endings[Ending::kPassed],
             endings[Ending::kBrokePromise], endings[Ending::kCrashed], endings[Ending::kHung]);
  return endings[Ending::kPassed] == end - options.first;
}

}  // namespace
}  // namespace lccr::sim

int main(int argc, char** argv) try {
  const auto options = lccr::sim::parse_options(argc, argv);
  if (options) return lccr::sim::run_seeds(*options) ? 0 : 1;
  fmt::print(stderr, "simulate: {}. See scripts/simulate --help.\n", options.error().message);
  return 2;
} catch (const std::exception& error) {
  std::fprintf(stderr, "simulate: %s\n", error.what());
  return 1;
}
