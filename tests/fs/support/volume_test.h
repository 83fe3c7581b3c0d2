#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/stat.h>

#include <map>
#include <stdexcept>
#include <string>

#include "fs/volume.h"
#include "tests/fs/support/memory_store.h"
#include "tests/sim/sim_clock.h"

namespace lccr::fs {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

/// The value. An error is thrown, which fails the test.
template <typename T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message);
  return detail::unwrap(result);
}

template <typename T>
int errno_of(const Result<T>& result) {
  return result ? 0 : result.error().code;
}

/// All that can be seen of a volume, by path.
using Picture = std::map<std::string, std::string>;
Picture picture_of(Volume& volume);

std::string read_all(Volume& volume, InodeId id);

/// A new volume on a MemoryStore.
class VolumeTest : public testing::Test {
 protected:
  VolumeTest() { start({}); }

  /// Begins again with an empty store.
  void start(const MemoryStore::Shape& shape);
  void open();
  void reopen();
  /// Cuts the power, and opens what is left.
  void crash();
  /// Lets a few seconds pass, with all the background work that they bring.
  void settle();

  InodeId make(const std::string& name, std::uint32_t mode = S_IFREG | 0644, InodeId directory = kRootInode);
  InodeId make_directory(const std::string& name, InodeId directory = kRootInode);
  InodeId make_file(const std::string& name, std::string_view contents, InodeId directory = kRootInode);
  void write(InodeId id, std::uint64_t offset, std::string_view data);
  std::string contents(InodeId id) { return read_all(*volume, id); }
  Attributes attributes(InodeId id) { return must(volume->attributes(id)); }
  std::string noise(std::size_t size) { return std::string(text_of(random.blob(size))); }

  sim::SimClock clock;
  sim::Random random{1};
  VolumeOptions options{.create = true, .deterministic = true};
  std::unique_ptr<MemoryStore> store;
  std::unique_ptr<Volume> volume;
};

}  // namespace lccr::fs
