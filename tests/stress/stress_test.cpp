// Many threads work on a pool that is 90% full, while disks flap, jobs run and the daemon is killed.
// LCCRFS_STRESS_SECONDS sets the length, and LCCRFS_SEED repeats the choices of an earlier run.
#include <fmt/core.h>
#include <sys/mount.h>

#include <algorithm>
#include <csignal>
#include <list>
#include <set>

#include "tests/mount/support/mount_test.h"
#include "tests/stress/worker.h"

namespace lccr::e2e {
namespace {

using std::chrono::steady_clock;

constexpr unsigned kThreads = 12;
constexpr unsigned kGroups = 3;
constexpr unsigned kGroupSize = 6;
constexpr unsigned kDiskMiB = 32;
// Each survives a group, or any kMostVictims disks.
constexpr std::array<const char*, 2> kCodes = {"lccr:2+2+2", "lccr-split:2+2+2"};
constexpr unsigned kMostVictims = 4;

std::chrono::seconds run_length() { return std::chrono::seconds(setting("LCCRFS_STRESS_SECONDS", 20)); }

class Stress : public RootMountTest {
 protected:
  Stress() : RootMountTest(run_length() + 260s) {}

  void TearDown() override {
    if (HasFailure()) {
      fmt::print("{}To repeat: LCCRFS_SEED={} scripts/faults 'Stress.*'\n", lccrfs({"status", pool_file}).out,
                 seed_);
      ::umount2(mount_point.c_str(), MNT_FORCE | MNT_DETACH);  // in case that a thread hangs on it
    }
    workers_.clear();
    RootMountTest::TearDown();
  }

  void fill_a_new_pool() {
    tell(fmt::format("seed {}", seed_));
    Words command = {program(), "create", pool_file, "--code", kCodes[0]};
    for (Words& members : members_) {
      while (members.size() < kGroupSize) members.push_back(new_disk());
      command = command + Words{"--group"} + members;
    }
    must_run(command);
    mount(kOptions);
    for (unsigned i = 0; i < Workplace::kDirectories; ++i) make_directory(path(std::to_string(i)));
    must_run({"sync", mount_point});
    for (unsigned i = 0; i < kThreads; ++i) workers_.emplace_back(place_, i, random_()).start();
    await_full_pool();
  }

  /// One job, with faults on as many disks as the pool can lose. It starts and ends with a healthy pool.
  void run_episode() {
    const unsigned group = below(kGroups);
    std::string& subject = members_[group][below(kGroupSize)];
    std::set<std::string> victims = {subject};
    if (below(3) == 0) victims.insert(members_[group].begin(), members_[group].end());
    while (victims.size() < kMostVictims) victims.insert(members_[below(kGroups)][below(kGroupSize)]);
    victims_.assign(victims.begin(), victims.end());

    switch (episodes_++ % 5) {
      case 0:
        return run_job({"scrub", pool_file}, [] { return false; });
      case 1:
        return replace(subject);
      case 2:
        return trade(group, subject);
      case 3:
        tell("destroying " + subject);
        std::erase(victims_, subject);
        move(subject, subject + ".dead");
        return replace(subject);
      default:
        code_ = (code_ + 1) % kCodes.size();
        return run_job({"convert", pool_file, "--code", kCodes[code_]}, [] { return false; });
    }
  }

  /// Demands every byte once more: of the whole pool, and with a group gone.
  void finish() {
    stop_workers();
    const double fullness = place_.fullness();
    unmount();
    place_.acknowledged = ++place_.clock;
    must_run({program(), "check", pool_file, "--data"});
    take_away(members_[below(kGroups)]);
    mount(kOptions);
    for (Worker& worker : workers_) worker.recover();
    tell(
        fmt::format("measured: {} changes, {} refused for space, {} fsyncs, {} MiB verified, {} jobs, {} "
                    "flaps, {} kills, {} stops; {:.0f}% full at the end",
                    place_.changes.load(), place_.refusals.load(), place_.syncs.load(),
                    place_.bytes_verified / kMiB, jobs_, flaps_, kills_, stops_, 100 * fullness));
    EXPECT_LT(place_.refusals, place_.changes);
  }

 private:
  static constexpr const char* kOptions = "cache_size=8M";

  unsigned below(std::size_t limit) { return static_cast<unsigned>(random_() % limit); }

  void tell(const std::string& event) const {
    fmt::print("{:7.1f} {}\n", std::chrono::duration<double>(steady_clock::now() - start_).count(), event);
    std::fflush(stdout);
  }

  /// A directory on a small filesystem of its own.
  std::string new_disk() {
    const std::string device = fmt::format("{}/{}", disks_directory, disks_made_++);
    make_directory(device);
    must(::mount("tmpfs", device.c_str(), "tmpfs", 0, fmt::format("size={}M", kDiskMiB).c_str()), "mount");
    make_directory(device + "/disk");
    return device + "/disk";
  }

  /// `with` takes the place of a disk that is no member any more.
  static void discard(std::string& disk, const std::string& with) {
    must(::umount2(disk.substr(0, disk.rfind('/')).c_str(), MNT_DETACH), "umount");
    disk = with;
  }

  [[nodiscard]] bool is_member(const std::string& disk) const {
    return std::ranges::any_of(status().objects("disks"),
                               [&](const Json& one) { return one.text("path") == disk; });
  }

  void replace(std::string& disk) {
    const std::string spare = new_disk();
    run_job({"replace", pool_file, disk, "--with", spare}, [&] { return !is_member(disk); });
    discard(disk, spare);
  }

  void trade(unsigned group, std::string& disk) {
    const std::string spare = new_disk();
    run_job({"add", pool_file, "--group", std::to_string(group), spare}, [&] { return is_member(spare); });
    run_job({"remove", pool_file, disk}, [&] { return !is_member(disk); });
    discard(disk, spare);
  }

  /// The command may fail while the faults last, and must succeed once they are over. `was_done` says whether
  /// it is refused only because an earlier try has done its work.
  void run_job(const Words& arguments, const std::function<bool()>& was_done) {
    ++jobs_;
    tell(arguments[0] + (arguments.size() > 2 ? " " + arguments.back() : ""));
    std::optional<Process> job(std::in_place, Words{program()} + arguments);
    for (unsigned faults = 2 + below(5); faults > 0; --faults) {
      let_them_work(Milliseconds(below(600)));
      if (faults == 2 || below(8) == 0) {
        restart_daemon(job);
        job.emplace(Words{program()} + arguments);
      } else {
        flap();
      }
    }
    bring_back(Words(away_.begin(), away_.end()));
    away_.clear();
    await("the job ends", [&] { return !job->running(); });
    const Finished first = job->wait();
    if (first.status != 0) {
      tell("it ended with: " + first.err.substr(0, first.err.find('\n')));
      await("the disks are back", [&] {
        const Words missing = disks_in_state("missing");
        return std::ranges::find_first_of(missing, victims_) == missing.end();
      });
      const Finished again = run_with_room(arguments);
      if (again.status != 0 && !was_done())
        throw std::runtime_error("the job fails with all disks back: " + again.err + again.out);
    }
    await_state("healthy");
    if (!status().texts("damaged_files").empty()) throw std::runtime_error("status names damaged files");
  }

  /// A reshaping may be refused for space. Then this does as the error says: it deletes, and lets the cleaner
  /// work.
  Finished run_with_room(const Words& arguments) {
    Finished finished = lccrfs(arguments);
    const auto lacks_room = [&] { return finished.err.find("not enough space") != std::string::npos; };
    if (!lacks_room()) return finished;
    tell("making room");
    place_.goal = 0.7;
    await("there is room", [&] { return place_.fullness() <= place_.goal; });
    stop_workers();
    await("the job is accepted", [&] {
      finished = lccrfs(arguments);
      return !lacks_room();
    });
    place_.goal = Workplace::kFullness;
    for (Worker& worker : workers_) worker.start();
    await_full_pool();
    return finished;
  }

  void await_full_pool() const {
    await("the pool is full", [&] { return place_.fullness() >= Workplace::kFullness; });
  }

  /// Takes some of the victims away, and brings others back.
  void flap() {
    const bool all = below(3) == 0;
    for (const std::string& disk : victims_) {
      if (!all && below(2) == 0) continue;
      if (away_.insert(disk).second) {
        take_away({disk});
      } else {
        bring_back({disk});
        away_.erase(disk);
      }
      ++flaps_;
    }
    tell(fmt::format("{} disks are away", away_.size()));
  }

  void restart_daemon(std::optional<Process>& job) {
    const bool clean = below(4) == 0;
    tell(clean ? "SIGTERM" : "SIGKILL");
    if (!clean && below(3) > 0) await_fsync();
    place_.daemon_ends = true;
    if (clean) {
      daemon().signal(SIGTERM);
      await_clean_stop();
    } else {
      kill_daemon();
    }
    ++(clean ? stops_ : kills_);
    job.reset();  // one that had yet to reach the daemon would open the pool itself
    stop_workers();
    if (clean) place_.acknowledged = ++place_.clock;
    if (below(2) == 0) flap();
    mount(kOptions);
    place_.daemon_ends = false;
    for (Worker& worker : workers_) worker.recover();
    for (Worker& worker : workers_) worker.start();
  }

  /// A full pool may refuse the mapped pages of a change that has not returned, and the daemon says so.
  void await_clean_stop() {
    const Finished ended = daemon().wait();
    const std::string refusal = "did not sync may be lost: No space left on device";
    if (ended.status != 0 && (ended.status != 1 || ended.err.find(refusal) == std::string::npos))
      throw std::runtime_error(fmt::format("the daemon ended with status {}", ended.status));
  }

  /// A full pool soon commits for its own reasons, so an fsync that lied shows only in a kill right after it.
  void await_fsync() const {
    const auto end = steady_clock::now() + 10s;
    for (const std::uint64_t syncs = place_.syncs; place_.syncs == syncs && steady_clock::now() < end;) {
      std::this_thread::sleep_for(100us);
    }
  }

  void stop_workers() {
    for (Worker& worker : workers_) worker.stop();
    for (const Worker& worker : workers_) worker.check();
  }

  void await(std::string_view what, const std::function<bool()>& condition) const {
    wait_until(what, [&] {
      for (const Worker& worker : workers_) worker.check();
      return condition();
    });
  }

  void let_them_work(Milliseconds least) const {
    const auto end = steady_clock::now() + least;
    const std::uint64_t goal = place_.changes + kThreads;
    await("the threads go on", [&] { return steady_clock::now() >= end && place_.changes >= goal; });
  }

  const steady_clock::time_point start_ = steady_clock::now();
  const unsigned seed_ = setting("LCCRFS_SEED", std::random_device()());
  std::mt19937_64 random_{seed_};
  Workplace place_{.root = mount_point};
  std::list<Worker> workers_;

  std::array<Words, kGroups> members_;
  Words victims_;
  std::set<std::string> away_;
  std::size_t code_ = 0;
  unsigned episodes_ = below(5);  // so that short runs differ in their jobs
  unsigned disks_made_ = 0;
  unsigned jobs_ = 0;
  unsigned flaps_ = 0;
  unsigned kills_ = 0;
  unsigned stops_ = 0;
};

TEST_F(Stress, AFullPoolGivesTrueBytesAndKeepsWhatFsyncAcknowledgedThroughFlapsJobsAndKills) {
  const auto end = steady_clock::now() + run_length();
  fill_a_new_pool();
  do {
    run_episode();
  } while (steady_clock::now() < end);
  finish();
}

// A model that took anything would prove nothing.
TEST(StressModel, TakesEachPrefixFromTheLastFsyncOnAndNothingElse) {
  using Kind = Change::Kind;
  History history;
  history.add({.kind = Kind::kCreate, .name = "a", .finished = 1});
  history.add({.kind = Kind::kWrite, .name = "a", .bytes = "1111", .finished = 2});
  history.add({.kind = Kind::kWrite, .name = "a", .offset = 2, .bytes = "2222", .finished = 4});
  history.add({.kind = Kind::kRename, .name = "a", .new_name = "b", .finished = 5});
  history.acknowledge(3);
  for (const Files& found :
       std::vector<Files>{{{"a", "1111"}}, {{"a", "11222"}}, {{"a", "112222"}}, {{"b", "112222"}}}) {
    EXPECT_NO_THROW(History(history).recover(found));
  }
  for (const Files& found : std::vector<Files>{{},
                                               {{"a", ""}},
                                               {{"a", "11"}},
                                               {{"a", "1211"}},
                                               {{"b", "1111"}},
                                               {{"a", std::string("1122\0\0", 6)}},
                                               {{"a", "112222"}, {"b", "112222"}}}) {
    EXPECT_THROW(History(history).recover(found), std::runtime_error);
  }
}

}  // namespace
}  // namespace lccr::e2e
