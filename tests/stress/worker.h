#pragma once

#include <atomic>
#include <random>
#include <thread>

#include "tests/stress/history.h"

namespace lccr::e2e {

/// What the threads of a run share.
struct Workplace {
  static constexpr unsigned kDirectories = 3;  ///< named 0, 1 and 2; every thread has files in each
  static constexpr double kFullness = 0.9;

  /// The part of the pool that is in use, as df shows it.
  [[nodiscard]] double fullness() const;

  std::string root;
  std::atomic<double> goal = kFullness;
  std::atomic<bool> daemon_ends = false;  ///< so calls may fail
  std::atomic<std::uint64_t> clock = 0;
  std::atomic<std::uint64_t> acknowledged = 0;  ///< when the latest fsync that succeeded began

  std::atomic<std::uint64_t> changes = 0;
  std::atomic<std::uint64_t> refusals = 0;  ///< with ENOSPC
  std::atomic<std::uint64_t> syncs = 0;
  std::atomic<std::uint64_t> bytes_verified = 0;
};

/// A thread that writes, maps, truncates, renames, removes and verifies files of its own, and so keeps the
/// pool as full as Workplace::goal. It ends at its first error.
class Worker {
 public:
  Worker(Workplace& place, unsigned number, std::uint64_t seed);

  void start();
  void stop() { thread_ = {}; }

  /// Throws if it has read a wrong byte, or met an error that the pool had no right to give.
  void check() const;
  /// For a worker that is stopped, on a new mount: see History::recover.
  void recover();

 private:
  void work(const std::stop_token& stop);
  void step();
  Change choose_change();
  void make(Change change);
  bool perform_or_be_refused(Change& change);
  void perform(Change& change);
  void store(Change& change);
  void verify(const std::string& name);
  void verify_listing() const;
  void note_sync(std::uint64_t began);

  std::size_t below(std::size_t limit) { return random_() % limit; }
  std::string any_file();
  std::string new_name();
  [[nodiscard]] std::vector<std::string> listed_files() const;
  [[nodiscard]] std::string path(const std::string& name) const { return place_.root + "/" + name; }

  Workplace& place_;
  const std::string prefix_;
  std::mt19937_64 random_;
  unsigned names_ = 0;
  History history_;
  std::atomic<bool> failed_ = false;
  std::string error_;  // written before failed_
  std::jthread thread_;
};

}  // namespace lccr::e2e
