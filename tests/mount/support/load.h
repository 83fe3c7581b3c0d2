#pragma once

#include <atomic>
#include <cstdint>
#include <string>
#include <thread>
#include <vector>

namespace lccr::e2e {

/// A program at work in a directory of its own, on a thread. In each round it makes a new file, appends to a
/// journal, overwrites a part of a table, renames a new version over a settings file, syncs, and reads
/// back an older file. It ends at its first error, or when it is stopped.
class Load {
 public:
  Load(std::string directory, std::uint64_t seed);

  /// Returns once `count` more rounds are synced. Throws if the load has met an error.
  void await_rounds(unsigned count) const;

  /// Yields the error that ended it, if any.
  std::string stop();

  /// After stop(): all that contradicts what fsync acknowledged, or that no crash could explain.
  [[nodiscard]] std::vector<std::string> losses() const;

  [[nodiscard]] unsigned synced_rounds() const { return synced_; }

 private:
  void work(const std::stop_token& stop);
  void do_round(unsigned round) const;
  [[nodiscard]] std::string contents(unsigned round, unsigned which, std::size_t size) const;
  [[nodiscard]] std::string file_contents(unsigned round) const;
  [[nodiscard]] std::string path(const std::string& name) const { return directory_ + "/" + name; }

  const std::string directory_;
  const std::uint64_t seed_;
  std::atomic<unsigned> synced_ = 0;
  std::atomic<bool> failed_ = false;
  std::string error_;  // written before failed_
  std::jthread thread_;
};

}  // namespace lccr::e2e
