#pragma once

#include <string>
#include <vector>

#include "fs/volume.h"
#include "tests/sim/simulator/model.h"

namespace lccr::sim {

/// Uses a volume by paths, as a program would. It remembers nothing, so every call goes through the index.
class Client {
 public:
  explicit Client(fs::Volume& volume) : volume_(volume) {}

  Status perform(const Change& change);

  Result<Node> read_node(const std::string& path);
  Result<std::string> read_range(const std::string& path, std::uint64_t offset, std::uint64_t size);
  /// Sorted paths.
  Result<std::vector<std::string>> children(const std::string& directory);
  Result<Model> read_everything();

 private:
  Result<fs::Attributes> resolve(const std::string& path);
  Status change_name(const Change& change);
  Status change_node(const Change& change);

  fs::Volume& volume_;
};

}  // namespace lccr::sim
