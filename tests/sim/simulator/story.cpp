#include "tests/sim/simulator/story.h"

#include <algorithm>
#include <array>

#include "tests/sim/simulator/status_check.h"
#include "tests/sim/simulator/trial.h"

namespace lccr::sim {
namespace {

using backend::DiskState;

/// A story is a few episodes. Each starts with a whole pool, picks the disks that will suffer, mixes work
/// and perhaps a reshaping with their faults and with crashes, and ends with repair.
class Story {
 public:
  explicit Story(Trial& trial) : trial_(trial), random_(trial.random()), rack_(trial.rack()) {}

  void tell() {
    if (random_.one_in(5)) {
      trial_.shrink_disks(random_.between(50, 400) * kKiB);
      // The volume takes the padding of a table for a small part of it, which holds of no miniature table.
      if (trial_.shape().table_size == Shape{}.table_size) trial_.flood();
    }
    for (std::uint64_t changes = random_.between(5, 25); changes > 0; --changes) trial_.change();
    for (std::uint64_t episodes = random_.between(1, 3); episodes > 0; --episodes) episode();
    if (random_.one_in(4)) ruin();
  }

 private:
  void episode() {
    outage_ = random_.one_in(3);
    trial_.note(outage_ ? "episode: outage" : "episode: within the tolerance");
    trial_.set_weather(weather());
    reshaping_ = !rack_.filled() && random_.one_in(3);
    if (reshaping_) trial_.begin_reshaping(random_reshaping(trial_.code(), rack_.group_sizes(), random_));
    choose_victims();
    for (std::uint64_t steps = random_.between(20, 60); steps > 0; --steps) {
      step();
      while (!trial_.mounted()) come_back();
      status_.look(trial_.store());
    }
    if (random_.one_in(3)) lose_what_status_allows();
    trial_.mend();
    if (random_.one_in(4)) reset_all_disks();
    // Only with no call hung on a disk: without locks, nothing could keep it from landing late.
    if (!random_.one_in(6)) return;
    for (std::uint64_t changes = random_.below(4); changes > 0; --changes) trial_.change();
    trial_.open_twice(false);
    trial_.mend();
  }

  [[nodiscard]] Weather weather() const { return outage_ ? Weather::kOutage : Weather::kFair; }

  void choose_victims() {
    victims_.clear();
    for (Slot& slot : rack_.slots()) victims_.push_back(&slot);
    random_.shuffle(victims_);
    if (outage_) return;

    const codec::Tolerance& whole = trial_.tolerance();
    const auto changing = std::max(std::ranges::count_if(victims_, &Slot::joining),
                                   std::ranges::count_if(victims_, &Slot::leaving));
    const std::size_t minority = (victims_.size() - static_cast<std::size_t>(changing) - 1) / 2;
    if (whole.groups > 0 && random_.one_in(3)) {
      const std::vector<unsigned> groups = some_groups(whole.groups);
      std::erase_if(victims_, [&](const Slot* slot) { return std::ranges::count(groups, slot->group) == 0; });
    } else {
      victims_.resize(whole.disks);
    }
    victims_.resize(std::min(victims_.size(), minority));
  }

  std::vector<unsigned> some_groups(unsigned count) {
    std::vector<unsigned> groups;
    for (unsigned group = 0; group <= rack_.slots().back().group; ++group) groups.push_back(group);
    random_.shuffle(groups);
    groups.resize(count);
    return groups;
  }

  void step() {
    const std::uint64_t roll = random_.below(100);
    if (roll < 8 && reshaping_) return reshape();
    if (roll < 60) return work();
    if (roll < 63) return trial_.checkpoint();
    if (roll < 70) return pass_time();
    if (roll < 84) return harm_and_watch();
    if (roll < 87) return trial_.machine().before_write(random_.between(1, 60), [this] { harm_one(); });
    if (roll < 92) return rack_.recover(victim());
    if (roll < 95) return look_after();
    stop();
  }

  void work() {
    const std::uint64_t roll = random_.below(6);
    if (roll == 0) return trial_.sync();
    if (roll == 1) return trial_.read_something();
    trial_.change();
  }

  void reshape() {
    if (random_.one_in(3)) plan_power_cut();
    trial_.reshape([this] { return between_stripes(); });
  }

  /// Changes that never pause must become durable too.
  void pass_time() {
    const bool busy = random_.one_in(3);
    for (std::uint64_t ticks = random_.between(1, 28); ticks > 0; --ticks) {
      if (busy && ticks % 2 == 0) trial_.change();
      trial_.wait(kTick, [this] { return between_stripes(); });
    }
    if (random_.one_in(4)) cut_power();
  }

  Slot& victim() { return *random_.pick(victims_); }

  /// Now and then the pool gets the time to notice, after which its status must be true.
  void harm_and_watch() {
    harm();
    if (!trial_.mounted()) return;
    status_.look(trial_.store());
    if (!random_.one_in(8)) return;
    trial_.note("status has time to notice");
    trial_.wait(StatusCheck::kTimeToNotice);
  }

  /// The daemon lives on, and every disk forgets what it had not synced.
  void reset_all_disks() {
    for (std::uint64_t changes = random_.below(12); changes > 0; --changes) trial_.change();
    trial_.note("fault: all disks lost power");
    for (const Slot& slot : rack_.slots()) trial_.machine().device(slot.location).lose_power();
    trial_.set_weather(Weather::kOutage);
    if (random_.one_in(2)) trial_.sync();
    trial_.mend();
  }

  void harm() {
    if (!random_.one_in(6)) return harm_one();
    for (Slot* const slot : victims_) {
      if (!outage_ || random_.one_in(2)) rack_.unplug(*slot);
    }
  }

  void harm_one() {
    if (outage_ || random_.one_in(2)) return rack_.disturb(victim());
    Slot& slot = victim();
    if (random_.one_in(10)) return rack_.fill(slot);
    slot.joining ? rack_.disturb(slot)
                 : rack_.spoil(slot);  // a new disk with a rotten label must be emptied by hand
  }

  bool between_stripes() {
    while (random_.one_in(5)) work();
    if (random_.one_in(40)) harm_one();
    return !random_.one_in(60);
  }

  void look_after() {
    const auto meanwhile = [this] { return between_stripes(); };
    Slot& slot = victim();
    if (outage_ || slot.in_transit() || random_.one_in(3)) return trial_.scrub(meanwhile);
    if (random_.one_in(2)) return trial_.set_offline(slot, !slot.offline);
    if (!slot.replacement) rack_.insert_new_disk(slot);
    trial_.replace(meanwhile);
  }

  void stop() {
    if (random_.one_in(4)) {
      if (random_.one_in(2)) trial_.wait(8 * kTick);  // after which the daemon may have let go
      return trial_.open_twice(true);
    }
    const std::uint64_t roll = random_.below(6);
    if (roll == 0) return trial_.unmount();
    if (roll == 1) return cut_power();
    if (roll > 2) return plan_power_cut();
    trial_.note("fault: killed daemon");
    trial_.machine().kill_process();
  }

  void cut_power() {
    trial_.note("fault: power cut");
    trial_.machine().cut_power();
  }

  void plan_power_cut() {
    const std::uint64_t write = random_.between(1, rack_.slots().size() << random_.below(5));
    trial_.note("fault: power cut at a write", std::to_string(write));
    trial_.machine().cut_power_at_write(write);
  }

  /// Recovery meets faults of its own, and other disks than the crash did.
  void come_back() {
    if (random_.one_in(4)) plan_power_cut();
    if (random_.one_in(4)) trial_.machine().before_write(random_.between(1, 40), [this] { harm_one(); });
    if (random_.one_in(3)) harm();
    Slot& one = random_.pick(rack_.slots());
    Slot& other = random_.pick(rack_.slots());
    if (random_.one_in(10) && !one.replacement && !other.replacement && !one.ruined && !other.ruined &&
        !reshaping_ && outage_) {
      rack_.swap_cables(one, other);
    }
    for (Slot* const slot : victims_) {
      if (random_.one_in(outage_ ? 2 : 4)) rack_.recover(*slot);
    }
    if (++fruitless_mounts_ > 6) {
      trial_.mend();
      trial_.set_weather(weather());
      if (std::exchange(reshaping_, false)) choose_victims();  // the slots have moved
    } else {
      trial_.mount();
    }
    if (trial_.mounted()) fruitless_mounts_ = 0;
  }

  /// Promise 2 to the letter: the power fails, and with it as many disks as `status` has just allowed.
  void lose_what_status_allows() {
    const backend::Health health = trial_.health();
    if (health.state == backend::PoolState::kFailed) return;
    if (std::ranges::any_of(rack_.slots(), [](const Slot& slot) { return slot.replacement.has_value(); }))
      return;

    std::vector<Slot*> lost;
    std::vector<Slot*> counted;
    for (const backend::DiskHealth& disk : health.disks) {
      const bool counts = disk.state == DiskState::kOnline || disk.state == DiskState::kRebuilding;
      const auto slot = std::ranges::find(rack_.slots(), disk.path, &Slot::location);
      // After a swap of cables, an absent disk may go by a path that is now another's.
      if (slot == rack_.slots().end() ||
          std::ranges::count(health.disks, disk.path, &backend::DiskHealth::path) > 1)
        return;
      // A failed disk can still be read, and a pool with nothing to spare may be doing so.
      if (disk.state == DiskState::kFailed && health.can_lose_disks == 0) return;
      (counts ? counted : lost).push_back(&*slot);
    }
    // Status cannot know of silent harm, so such disks have to be among those that go.
    const auto is_sound = [](const Slot* slot) { return !slot->spoiled && !slot->ruined; };
    random_.shuffle(counted);
    std::ranges::stable_partition(counted, std::not_fn(is_sound));
    const bool by_groups = health.can_lose_groups > 0 && random_.one_in(2);
    const std::vector<unsigned> groups = some_groups(health.can_lose_groups);
    for (std::size_t i = 0; i < counted.size(); ++i) {
      if (by_groups ? std::ranges::count(groups, counted[i]->group) > 0 : i < health.can_lose_disks) {
        lost.push_back(counted[i]);
      } else if (!is_sound(counted[i])) {
        return;
      }
    }

    trial_.note("fault: all that status allows",
                fmt::format("{} disks or {} groups", health.can_lose_disks, health.can_lose_groups));
    cut_power();
    trial_.machine().before_write(0, nullptr);
    for (Slot& slot : rack_.slots()) rack_.recover(slot);
    for (Slot* const slot : lost) rack_.destroy(*slot);
    trial_.set_weather(Weather::kFair);
    trial_.mount();
    if (!trial_.mounted()) trial_.mount(backend::Access::kForce);
  }

  void ruin() {
    trial_.note("episode: ruin");
    if (random_.one_in(2)) {
      trial_.unmount();
    } else {
      trial_.sync();
    }
    trial_.set_weather(Weather::kRuin);
    random_.one_in(4) ? trial_.lose_table() : rack_.ravage();
    if (!random_.one_in(4)) trial_.survey_damage();
    trial_.repair();
  }

  Trial& trial_;
  Random& random_;
  Rack& rack_;
  StatusCheck status_{trial_.machine(), rack_};
  bool outage_ = false;
  bool reshaping_ = false;
  std::vector<Slot*> victims_;
  unsigned fruitless_mounts_ = 0;
};

}  // namespace

void run_story(std::uint64_t seed, Journal& journal) {
  Random random(seed);
  Shape shape = random_shape(random);
  shape.encrypted = seed % 4 == 0;
  Trial trial(shape, random.next(), journal);
  Story(trial).tell();
}

void run_story_of_a_lost_table(std::uint64_t seed, Journal& journal) {
  Random random(seed);
  Shape shape = random_shape(random);
  shape.table_size = 128;
  Trial trial(shape, random.next(), journal);
  for (int checkpoints = 0; checkpoints < 6; ++checkpoints) {
    for (int changes = 0; changes < 10; ++changes) trial.change();
    trial.checkpoint();
  }
  trial.unmount();
  trial.set_weather(Weather::kRuin);
  trial.lose_table();
  trial.survey_damage();
  trial.repair();
}

}  // namespace lccr::sim
