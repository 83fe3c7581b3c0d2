#include "tests/sim/simulator/reshaping.h"

#include <numeric>

#include "tests/sim/simulator/trial.h"

namespace lccr::sim {
namespace {

constexpr std::size_t kMostDisksInRack = 24;

bool fits(const std::string& code, const std::vector<unsigned>& groups) {
  const codec::Recipe recipe{codec::parse_spec(code).value(), static_cast<unsigned>(groups.size())};
  return codec::check_recipe(recipe) &&
         std::ranges::equal(groups, codec::group_sizes(recipe), std::greater_equal());
}

void crash_once_in(Trial& trial, const Reshaping& step) {
  Random& random = trial.random();
  trial.begin_reshaping(step);
  const bool power_cut = random.one_in(2);
  SimEnvironment& machine = trial.machine();
  const auto crash = [&machine, power_cut] { power_cut ? machine.cut_power() : machine.kill_process(); };
  // Early writes change the members, and later ones move data.
  const std::uint64_t write = random.between(1, 16U << random.below(7));
  if (power_cut) machine.cut_power_at_write(write);
  unsigned stripes = 0;
  const std::uint64_t last_stripe = random.between(1, 12);
  const auto load = [&] {
    trial.change();
    if (random.one_in(3)) trial.sync();
    return true;
  };
  trial.reshape([&] {
    if (++stripes == last_stripe) crash();
    return load();
  });
  if (machine.running()) crash();
  machine.cut_power_at_write(0);
  trial.mount();
  trial.reshape(load);
  trial.mend();
}

}  // namespace

Reshaping random_reshaping(const std::string& code, const std::vector<unsigned>& groups, Random& random) {
  for (;;) {
    Reshaping step{.code = random.one_in(3) ? random.pick(plain_shapes()).code : code};
    std::vector<unsigned> sizes = groups;
    const auto group = static_cast<unsigned>(random.below(groups.size()));
    const std::size_t first = std::reduce(groups.begin(), groups.begin() + group);
    const std::uint64_t kind = random.below(6);
    if (kind < 2) {
      step.group = group;
      sizes[group] += step.new_disks = static_cast<unsigned>(random.between(1, 4));
    }
    if (kind == 1 || kind == 2) {
      step.removed = {first + random.below(groups[group])};
      --sizes[group];
    }
    if (kind == 3) {
      step.new_disks = groups.front();
      sizes.insert(sizes.end() - (goes_before_the_last(code, step.code) ? 1 : 0), step.new_disks);
    }
    if (kind == 4) {
      for (unsigned i = 0; i < groups[group]; ++i) step.removed.push_back(first + i);
      sizes.erase(sizes.begin() + group);
    }
    if (std::reduce(sizes.begin(), sizes.end()) <= kMostDisksInRack && fits(step.code, sizes)) return step;
  }
}

bool goes_before_the_last(const std::string& old_code, const std::string& new_code) {
  return old_code.find("-local") != std::string::npos && new_code.find("-local") != std::string::npos;
}

void grow_convert_and_trade(std::uint64_t seed, Journal& journal) {
  Trial trial({"lccr:2+2+2", {6, 6, 6}}, seed, journal);
  for (unsigned i = 0; i < 30; ++i) trial.change();
  trial.checkpoint();
  crash_once_in(trial, {.code = "lccr:2+2+2", .new_disks = 6});
  crash_once_in(trial, {.code = "lccr-split:3+1+2"});
  crash_once_in(trial, {.code = "lccr-split:3+1+2", .new_disks = 1, .group = 1});
  crash_once_in(trial, {.code = "lccr-split:3+1+2", .removed = {7}});

  trial.sync();
  trial.machine().cut_power();
  for (Slot& slot : trial.rack().slots()) {
    if (slot.group == seed % 4) trial.rack().destroy(slot);
  }
  trial.mount();
}

}  // namespace lccr::sim
