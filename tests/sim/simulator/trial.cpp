#include "tests/sim/simulator/trial.h"

#include <sys/stat.h>

#include <algorithm>
#include <utility>

#include "tests/sim/simulator/flood.h"
#include "tests/sim/simulator/workload.h"

namespace lccr::sim {
namespace {

using backend::DiskState;
using std::chrono::seconds;

constexpr std::uint64_t kFloodPadding = 48;
constexpr Duration kCommitPromise = seconds(5);
/// One call may meet several hung disks, one after another.
constexpr Duration kLongestCall = 10 * kIoTimeout;
/// A disk that keeps refusing writes while it claims to have room waits ten minutes for its next chance.
constexpr Duration kLongestRefusal = std::chrono::minutes(11);

bool frees_space(const Change& change, const Model& before) {
  using enum Change::Kind;
  return change.kind == kRemove || change.kind == kRemoveOpen ||
         (change.kind == kResize && change.size <= before.at(change.path).contents.size());
}

std::string describe(const backend::Health& health) {
  std::string text =
      fmt::format("it can lose {} disks or {} groups", health.can_lose_disks, health.can_lose_groups);
  for (const backend::DiskHealth& disk : health.disks) {
    if (disk.state == DiskState::kOnline && disk.bytes_behind == 0) continue;
    text += fmt::format("; {} is {} bytes behind ({})", disk.path, disk.bytes_behind, disk.reason);
  }
  return text;
}

}  // namespace

Trial::Trial(Shape shape, std::uint64_t seed, Journal& journal)
    : shape_(std::move(shape)),
      journal_(journal),
      random_(seed),
      machine_(random_.next()),
      rack_(machine_, random_, journal, shape_),
      code_(shape_.code) {
  note("pool", describe(shape_));
  if (seed % 3 == 0) machine_.stall_spare_cores();
  const Result<codec::Recipe> recipe = codec::fit(codec::parse_spec(shape_.code).value(), shape_.groups);
  judge("choosing the code", recipe);
  judge("create", backend::create_pool(machine_, *recipe, rack_.groups()));
  auto mounted = Daemon::mount(machine_, shape_, rack_.locations(), backend::Access::kWrite, true);
  judge("the first mount", mounted);
  daemon_ = std::move(*mounted);
  tolerance_ = tolerance_of_code();
}

void Trial::shrink_disks(std::uint64_t room) {
  note("small pool");
  for (std::uint64_t available = 0; (available = daemon_->volume().usage().available) > room;
       wait(seconds(1))) {
    rack_.shrink(std::max(available - room, 32 * kKiB) / rack_.slots().size());
  }
}

void Trial::flood() {
  const std::uint64_t before = daemon_->volume().usage().available;
  const Result<std::string> kind = sim::flood(daemon_->volume(), random_);
  judge("filling and emptying the pool", kind);
  note("flood of " + *kind);
  wait(seconds(3));
  // The index pads each of its files, and compacts no garbage that is smaller than a few of those.
  const std::uint64_t padding = kFloodPadding * daemon_->store().space().least_stripe;
  require(daemon_->volume().usage().available + padding >= before,
          fmt::format("the space of deleted files has not come back: {} bytes were free, and {} are", before,
                      daemon_->volume().usage().available));
}

void Trial::change() {
  if (!mounted()) return;
  const Change change = random_change(history_.present(), random_);
  note("change", describe(change));
  holding_files_ = holding_files_ || change.kind == Change::Kind::kRemoveOpen;
  const Instant began = now();
  const Status done = client().perform(change);
  // The change that a crash interrupts may have taken effect, though nobody was told.
  if (done || !machine_.running()) history_.record(change, now());
  require(weather_ != Weather::kFair || now() - began <= kLongestCall, "a change waited for a bad disk");
  const bool no_room = !done && done.error().code == ENOSPC;
  if (no_room && rack_.filled() && !frees_space(change, history_.present())) return note("no space");
  judge("a change", done);
}

void Trial::read_something() {
  if (!mounted()) return;
  const std::vector<std::string> paths = history_.present().paths();
  const std::string& path = random_.pick(paths);
  note("read", path);
  const Instant began = now();
  check_path(path);
  require(weather_ != Weather::kFair || now() - began <= kLongestCall, "a read waited for a bad disk");
}

void Trial::sync() {
  if (!mounted()) return;
  note("fsync");
  const Instant began = now();
  if (judge("fsync", daemon_->volume().sync())) history_.acknowledge();
  require(weather_ != Weather::kFair || now() - began <= kLongestCall, "fsync waited for a bad disk");
}

void Trial::checkpoint() {
  if (!mounted()) return;
  note("checkpoint");
  if (judge("a checkpoint", daemon_->volume().checkpoint())) history_.acknowledge();
}

void Trial::wait(Duration duration, const Meanwhile& meanwhile) {
  for (const Instant end = now() + duration; mounted() && now() < end;) {
    machine_.clock().advance(kTick);
    tick(meanwhile);
  }
}

void Trial::tick(const Meanwhile& meanwhile) {
  const bool committed = judge("the commit timer", daemon_->volume().tick());
  if (!committed || now() - last_tick_ > 2 * kTick) ticking_since_ = now();
  last_tick_ = now();
  if (now() - ticking_since_ >= kCommitPromise) history_.acknowledge_until(now() - kCommitPromise);

  for (unsigned steps = 0; machine_.running(); ++steps) {
    const Result<bool> more = daemon_->volume().maintain();
    if (!more && more.error().code == ENOSPC && rack_.filled()) break;
    if (!judge("cleaning", more) || !*more) break;
    note("cleaning");
    require(steps < 1000, "the cleaner never rests");
  }
  // Catching up may fail for as long as the disk does. mend() demands that it succeed in the end.
  std::ignore = daemon_->store().maintain(pace_of(meanwhile));
  if (daemon_->store().maintain_shape(pace_of(meanwhile), daemon_->sealer()).value_or(false))
    note("reshaping in the background");
}

void Trial::scrub(const Meanwhile& meanwhile) {
  if (!mounted()) return;
  note("scrub");
  const std::uint64_t given_up = health().unfinished_scrub.value_or(backend::ScrubRecord{}).unrecoverable;
  const Result<backend::ScrubRecord> record = daemon_->store().scrub(pace_of(meanwhile));
  if (!record && record.error().code == ECANCELED) return;
  if (judge("scrub", record) && weather_ == Weather::kFair) {
    require(record->unrecoverable <= given_up, "scrub gave up blocks that are not lost");
  }
}

void Trial::replace(const Meanwhile& meanwhile) {
  std::vector<backend::Replacement> replacements;
  for (const Slot& slot : rack_.slots()) {
    if (slot.replacement) replacements.push_back(*slot.replacement);
  }
  if (!mounted() || replacements.empty()) return;
  note("replace");
  const auto report = daemon_->store().replace(replacements, pace_of(meanwhile), daemon_->sealer());
  if (!report || !machine_.running()) return note("replace stops", report ? "" : report.error().message);
  for (Slot& slot : rack_.slots()) slot.replacement.reset();
}

void Trial::set_offline(Slot& slot, bool offline) {
  if (!mounted() || slot.replacement) return;
  note(offline ? "offline" : "online", slot.location);
  const std::vector disks = {slot.location};
  slot.offline = true;  // a call that fails may take effect all the same
  const Status done = offline ? daemon_->store().offline(disks) : daemon_->store().online(disks);
  if (!done && !offline && done.error().message.starts_with("cannot put online " + slot.location))
    return note("online refused", done.error().message);
  if (judge(offline ? "offline" : "online", done)) slot.offline = offline;
}

void Trial::begin_reshaping(const Reshaping& reshaping) {
  note("reshaping", fmt::format("to {}, {} disks more and {} fewer", reshaping.code, reshaping.new_disks,
                                reshaping.removed.size()));
  for (const std::size_t index : reshaping.removed) rack_.slots()[index].leaving = true;
  const unsigned new_group =
      rack_.slots().back().group + (goes_before_the_last(code_, reshaping.code) ? 0 : 1);
  if (reshaping.new_disks > 0)
    rack_.add_disks(reshaping.new_disks, reshaping.group.value_or(new_group), !reshaping.group);
  reshaping_ = reshaping;
  code_ = reshaping.code;
  const codec::Tolerance next = tolerance_of_code();
  tolerance_ = {std::min(tolerance_.disks, next.disks), std::min(tolerance_.groups, next.groups)};
}

bool Trial::reshape(const Meanwhile& meanwhile) {
  if (!mounted() || !reshaping_) return false;
  backend::ShapeChange change{.group = reshaping_->group, .code = codec::parse_spec(code_).value()};
  const backend::Health found = health();
  for (const Slot& slot : rack_.slots()) {
    if (slot.joining) change.add.push_back(slot.location);
    // A disk that has left is forgotten once a replacement takes its slot.
    const bool known = std::ranges::count(found.disks, slot.location, &backend::DiskHealth::path) > 0 ||
                       std::ranges::count(found.removed, slot.location) > 0;
    if (slot.leaving && known) change.remove.push_back(slot.location);
  }
  note("reshape");
  Status done = daemon_->store().change_shape(change, {});
  if (done) {
    const auto moved = daemon_->store().reshape(pace_of(meanwhile), daemon_->sealer());
    if (!moved) done = Failure(moved.error());
  }
  if (!done) note("reshape stops", done.error().message);
  return done && machine_.running();
}

void Trial::unmount() {
  if (!mounted()) return;
  note("unmount");
  if (judge("unmount", daemon_->unmount())) history_.acknowledge();
  daemon_.reset();
}

void Trial::open_twice(bool locks_work) {
  if (!mounted()) return;
  note("fault: second opener", locks_work ? "" : "that no lock reaches");
  machine_.ignore_locks(!locks_work);
  auto other = Daemon::mount(machine_, shape_, rack_.locations(), backend::Access::kWrite, false);
  if (!other && other.error().code == EBUSY && locks_work) return note("second opener refused");
  if (!other && weather_ != Weather::kFair) machine_.kill_process();  // too few disks, as any mount may find

  if (judge("the second mount", other) && !(*other)->store().read_only()) {
    const Result<Model> found = Client((*other)->volume()).read_everything();
    if (judge("reading after the second mount", found)) {
      const std::string objection = history_.objection(*found);
      require(objection.empty(), objection);
      const std::size_t undone = history_.resume_from(*found);
      require(undone == 0 || !locks_work || weather_ != Weather::kFair,
              "a second opener got in before a sync");
      const std::unique_ptr<Daemon> displaced = std::exchange(daemon_, std::move(*other));
      for (std::uint64_t changes = random_.below(8); changes > 0; --changes) change();
      if (random_.one_in(2)) checkpoint();
      if (random_.one_in(2)) unmount();
      try_displaced(*displaced);
      machine_.kill_process();
    }
  }
  machine_.kill_process();
  machine_.ignore_locks(false);
}

/// The next mount shows whether this did any harm.
void Trial::try_displaced(Daemon& displaced) {
  note("the first opener goes on");
  const Change change{.path = "/displaced", .mode = S_IFREG | 0600};
  const bool acknowledged = Client(displaced.volume()).perform(change) && displaced.volume().sync();
  require(!acknowledged, "the first opener acknowledged a change after a second had been there");
  std::ignore = displaced.volume().checkpoint();
  std::ignore = displaced.store().maintain({});
  std::ignore = displaced.store().scrub({});
  std::ignore = displaced.unmount();
}

void Trial::mount(backend::Access access) {
  if (daemon_ && !machine_.running()) note("crash");
  daemon_.reset();
  machine_.restart();
  note("mount", access == backend::Access::kForce ? "by force" : "");
  auto opened = Daemon::mount(machine_, shape_, rack_.locations(), access, false);
  if (!opened && weather_ != Weather::kFair) return note("mount refused", opened.error().message);
  if (!judge("mount", opened)) return;

  const Result<Model> found = Client((*opened)->volume()).read_everything();
  if (!judge("reading after a mount", found)) return;
  const bool read_only = (*opened)->store().read_only();
  const bool may_be_stale = read_only && weather_ == Weather::kOutage;
  const std::string objection =
      may_be_stale ? history_.objection_if_stale(*found) : history_.objection(*found);
  require(objection.empty(), objection);
  if (read_only) return note("read-only mount");

  if (const std::size_t undone = history_.resume_from(*found))
    note("unsynced changes lost", std::to_string(undone));
  holding_files_ = false;
  daemon_ = std::move(*opened);
  ticking_since_ = now();
}

void Trial::mend() {
  note("mend");
  machine_.cut_power_at_write(0);
  machine_.before_write(0, nullptr);
  for (Slot& slot : rack_.slots()) rack_.recover(slot);
  get_writable();

  for (const backend::DiskHealth& disk : health().disks) {
    const auto slot = std::ranges::find(rack_.slots(), disk.path, &Slot::location);
    if (slot == rack_.slots().end() || slot->replacement || slot->leaving) continue;
    if (slot->ruined && disk.state != DiskState::kOnline) rack_.insert_new_disk(*slot);
  }
  replace(carry_on);
  const auto is_being_replaced = [](const Slot& slot) { return slot.replacement.has_value(); };
  // A copy goes through any reshaping that is under way, which may need a disk that was taken offline.
  if (reshaping_ && std::ranges::any_of(rack_.slots(), is_being_replaced) &&
      std::ranges::any_of(rack_.slots(), &Slot::offline)) {
    put_disks_online();
    replace(carry_on);
  }
  require(std::ranges::none_of(rack_.slots(), is_being_replaced), "replace fails though no disk does");
  finish_reshaping();
  wait_until_healthy();

  // The first finishes a scrub that was stopped.
  if (health().unfinished_scrub) scrub(carry_on);
  // What no disk would give during an outage is listed as damage, until a scrub finds it again.
  const bool spoiled =
      std::ranges::any_of(rack_.slots(), &Slot::spoiled) || !daemon_->store().damage().empty();
  if (spoiled || random_.one_in(2)) {
    const auto before = rack_.shards();
    scrub(carry_on);
    require(spoiled || std::ranges::includes(before, rack_.shards()),
            "scrub found harm in a pool that was called healthy");
    wait_until_healthy();
  }
  require(daemon_->store().damage().empty(), "the store reports damage, but nothing is lost");
  wait(kTick);
  require(holding_files_ || daemon_->volume().usage().inodes == history_.present().inodes(),
          "an inode has leaked");
  rack_.forget_harm();
  check_tree();
}

/// After an outage the pool must go on by itself, or else ask to be opened anew, which the real daemon does.
void Trial::get_writable() {
  if (mounted()) wait(seconds(6));
  const Instant deadline = now() + (rack_.filled() ? kLongestRefusal : seconds(90));
  while (mounted() && weather_ == Weather::kOutage) {
    const Status synced = daemon_->volume().sync();
    if (daemon_->store().reopening() != backend::Reopening::kNeedless) {
      note("opened anew after an outage");
      require(!health().writable, "status says writable of a pool that must be opened anew");
      machine_.kill_process();
    } else if (synced) {
      break;
    } else {
      require(now() < deadline, "the disks are back, and fsync still fails: " + synced.error().message);
      wait(seconds(1));
    }
  }
  weather_ = Weather::kFair;
  if (!mounted()) mount();
  require(mounted(), "the pool is read-only though a majority is there");
}

void Trial::wait_until_healthy() {
  for (const Instant deadline = now() + (rack_.filled() ? kLongestRefusal : seconds(30));; wait(kTick)) {
    const backend::Health found = health();
    if (found.state == backend::PoolState::kHealthy && found.writable && !found.reshaping &&
        std::ranges::count(found.disks, "full", &backend::DiskHealth::reason) == 0 &&
        found.can_lose_disks == tolerance_.disks && found.can_lose_groups == tolerance_.groups) {
      return;
    }
    require(now() < deadline, "the pool does not become as good as new: " + describe(found));
    put_disks_online();
  }
}

void Trial::put_disks_online() {
  for (const backend::DiskHealth& disk : health().disks) {
    if (disk.state != DiskState::kOffline && disk.state != DiskState::kFailed) continue;
    set_offline(*std::ranges::find(rack_.slots(), disk.path, &Slot::location), false);
  }
}

void Trial::finish_reshaping() {
  if (!reshaping_) return;
  for (const Instant deadline = now() + (rack_.filled() ? kLongestRefusal : seconds(60)); !reshape(carry_on);
       wait(kTick)) {
    require(now() < deadline, "the reshaping fails though no disk does");
    put_disks_online();
  }
  reshaping_.reset();
  rack_.end_transit();
  tolerance_ = tolerance_of_code();

  std::set<std::pair<std::string, unsigned>> expected;
  std::set<std::pair<std::string, unsigned>> found;
  for (const Slot& slot : rack_.slots()) expected.emplace(slot.location, slot.group);
  for (const backend::DiskHealth& disk : health().disks) found.emplace(disk.path, disk.group);
  require(found == expected && health().code == code_, "the pool does not have the shape that was asked for");
}

codec::Tolerance Trial::tolerance_of_code() const {
  const codec::Code code =
      codec::make_code(codec::fit(codec::parse_spec(code_).value(), rack_.group_sizes()).value()).value();
  return codec::tolerance(code, codec::ChunkSet::full(code.chunks()));
}

void Trial::survey_damage() {
  if (!daemon_) {
    machine_.restart();
    auto opened = Daemon::mount(machine_, shape_, rack_.locations(), backend::Access::kWrite, false);
    if (!judge("mount", opened)) return;
    daemon_ = std::move(*opened);
  }
  if (random_.one_in(2)) check_tree();
  scrub(carry_on);
  const fs::DamageReport report = daemon_->volume().damaged_files();
  for (const std::string& path : history_.present().paths()) {
    if (check_path(path) || report.index) continue;
    note("damaged file", path);
    const auto names_it = [&](const std::string& named) {
      return history_.present().has(named) && history_.present().same_node(named, path);
    };
    require(std::ranges::any_of(report.files, names_it),
            path + " cannot be read, and scrub does not name it");
  }
}

/// False if some of it cannot be read.
bool Trial::check_path(const std::string& path) {
  const Node& expected = history_.present().at(path);
  if (S_ISDIR(expected.mode)) {
    const auto listed = client().children(path);
    if (!judge("a listing", listed)) return false;
    require(*listed == history_.present().children(path), "the listing of " + path + "/ is wrong");
  } else if (S_ISREG(expected.mode)) {
    const std::uint64_t offset = random_.between(0, expected.contents.size());
    const std::uint64_t size = random_.between(1, 20 * kKiB);
    const Result<std::string> part = client().read_range(path, offset, size);
    if (!judge("a read", part)) return false;
    require(*part == expected.contents.substr(offset, size), "a read of " + path + " gives wrong bytes");
  }
  const Result<Node> found = client().read_node(path);
  if (!judge("a read", found)) return false;
  const std::string wrong = difference(expected, *found);
  require(wrong.empty(), path + " has " + wrong);
  return true;
}

void Trial::check_tree() {
  for (const std::string& path : history_.present().paths()) check_path(path);
}

backend::Pace Trial::pace_of(const Meanwhile& meanwhile) const {
  return [this, meanwhile](const backend::Progress&) { return machine_.running() && meanwhile(); };
}

void Trial::judge_failure(std::string_view what, const Error& error) {
  if (!machine_.running()) return;
  const std::string text = fmt::format("{} fails ({}): {}", what, describe_errno(error.code), error.message);
  const bool outvoted = rack_.has_lost_both_of_a_trade() && error.message.starts_with("a majority");
  require((weather_ != Weather::kFair || outvoted) && error.code == EIO, text);
  note("EIO", text);
}

void Trial::require(bool condition, std::string_view otherwise) {
  if (condition) return;
  if (daemon_) note("status", describe(health()));
  throw Violation(std::string(otherwise));
}

}  // namespace lccr::sim
