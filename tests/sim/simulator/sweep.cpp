#include "tests/sim/simulator/sweep.h"

#include "tests/sim/simulator/run.h"
#include "tests/sim/simulator/trial.h"

namespace lccr::sim {
namespace {

constexpr std::uint64_t kSweepSeed = 1;

void change_and_sync(Trial& trial, unsigned changes) {
  for (unsigned i = 0; i < changes; ++i) trial.change();
  trial.sync();
}

void run_sweep_workload(Trial& trial) {
  change_and_sync(trial, 12);
  trial.checkpoint();
  change_and_sync(trial, 6);
  if (!trial.mounted()) return;

  Slot& failing = trial.rack().slots()[1];
  trial.rack().destroy(failing);
  change_and_sync(trial, 6);
  if (!trial.mounted()) return;

  trial.rack().insert_new_disk(failing);
  trial.replace(carry_on);
  change_and_sync(trial, 6);
  trial.wait(kTick);
  trial.unmount();
}

}  // namespace

std::uint64_t count_sweep_writes(const Shape& shape) {
  const Outcome outcome = Run([&](Journal& journal) {
                            Trial trial(shape, kSweepSeed, journal);
                            const std::uint64_t before = trial.machine().writes();
                            run_sweep_workload(trial);
                            journal.count("writes", trial.machine().writes() - before);
                          }).finish();
  if (outcome.ending != Ending::kPassed) throw Violation("with no power cut at all: " + outcome.reason);
  return outcome.tally.at("writes");
}

void cut_sweep_at(const Shape& shape, std::uint64_t write, Journal& journal) {
  Trial trial(shape, kSweepSeed, journal);
  trial.machine().cut_power_at_write(write);
  run_sweep_workload(trial);
  if (trial.machine().running()) throw Violation("the workload ended before the cut");
  trial.mount();
  trial.mend();

  change_and_sync(trial, 2);
  trial.machine().cut_power();
  std::vector<Slot>& slots = trial.rack().slots();
  for (unsigned i = 0; i < trial.tolerance().disks; ++i) {
    trial.rack().destroy(slots[(write + i) % slots.size()]);
  }
  trial.mount();
}

}  // namespace lccr::sim
