#pragma once

#include <gmock/gmock.h>

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "backend/store.h"
#include "tests/sim/sim_environment.h"

namespace lccr::backend {

MATCHER(Succeeds, "") {
  if (!arg) *result_listener << arg.error().message;
  return arg.has_value();
}

MATCHER_P2(FailsWith, code, words, "") {
  if (arg) return false;
  *result_listener << arg.error().code << ": " << arg.error().message;
  return arg.error().code == code && arg.error().message.find(words) != std::string::npos;
}

/// For steps without which a test cannot go on.
template <typename T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message);
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

using Paths = std::vector<std::string>;

/// A pool of `lccr:2+2+2` on three groups of simulated disks, open for writing.
class StoreFixture : public testing::Test {
 protected:
  static constexpr std::size_t kCell = 2 * kPageSize;
  static constexpr std::size_t kChunk = 4 * kCell;
  static constexpr std::size_t kStripe = 24 * 2 * 4080;

  StoreFixture();

  Result<std::unique_ptr<Store>> try_open(Access access = Access::kWrite);
  void reopen(Access access = Access::kWrite);
  /// Cuts the power, and leaves the pool unopened.
  void crash();
  /// Gives the store some seconds to notice what has changed, and to repair it.
  void settle();

  void unplug(const Paths& paths);
  void plug(const Paths& paths);
  /// Puts an empty disk at each path, and says so.
  std::vector<Replacement> empty(const Paths& paths);

  void begin(const std::string& name);
  Status append(std::size_t size);
  /// Writes and seals an object of random bytes.
  void store(const std::string& name, std::size_t size);

  Result<Blob> read(const std::string& name);
  testing::AssertionResult all_intact();

  DiskHealth disk(const std::string& path);
  /// Of the only object.
  std::string shard_file();
  void zero_page(const std::string& path, const std::string& file, std::size_t page);
  /// Zeroes the first block of every cell of a full stripe of the only object.
  void destroy_first_column(std::size_t stripe);
  /// Expects a healthy pool in which a scrub finds nothing.
  void expect_sound();

  sim::SimEnvironment machine_{1};
  sim::Random random_{2};
  std::vector<Paths> groups_;
  Paths disks_;
  std::uint32_t cell_ = kCell;
  std::uint64_t catalog_limit_ = 0;
  std::unique_ptr<Store> store_;
  std::unique_ptr<ObjectWriter> writer_;
  std::string writing_;
  std::map<std::string, Blob> contents_;
};

}  // namespace lccr::backend
