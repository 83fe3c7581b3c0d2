// What the filesystem should hold, kept in the plainest way.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "fs/types.h"

namespace lccr::sim {

struct Node {
  std::uint32_t mode = 0;
  fs::Owner owner;
  std::uint32_t links = 0;             ///< zero for a directory
  std::optional<fs::Timestamp> mtime;  ///< unknown unless a change has set it
  std::string contents;                ///< or the target of a symbolic link
  std::map<std::string, std::string> xattrs;
};

/// One call that changes a volume. It is valid in the model that it was made for.
struct Change {
  enum class Kind {
    kCreate,       ///< with `mode`; `data` is the target of a symbolic link
    kLink,         ///< `other` is the new path
    kRemove,       ///< a file, or an empty directory by `mode`
    kRemoveOpen,   ///< a file that stays open until the next mount
    kRename,       ///< to `other`
    kExchange,     ///< with `other`
    kWrite,        ///< `data` at `offset`
    kResize,       ///< to `size`
    kPunch,        ///< `size` bytes at `offset`
    kStamp,        ///< permissions from `mode`, and owner and mtime from `size`
    kSetXattr,     ///< `other` to `data`
    kRemoveXattr,  ///< `other`
  };

  Kind kind = Kind::kCreate;
  std::string path;
  std::string other;
  std::string data;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  std::uint32_t mode = 0;
};

[[nodiscard]] std::string describe(const Change& change);
[[nodiscard]] fs::AttributeChange stamp_of(const Change& change);

// Paths look like "/a/b". The root is "".
[[nodiscard]] std::string parent_of(const std::string& path);
[[nodiscard]] std::string name_in(const std::string& path);
[[nodiscard]] bool is_within(const std::string& path, const std::string& directory);

/// A tree of files. Copies share their contents, so one can be kept for each change.
class Model {
 public:
  /// Paths with the same `identity` are hard links.
  void add(const std::string& path, std::uint64_t identity, Node node);
  void apply(const Change& change);

  [[nodiscard]] bool has(const std::string& path) const { return names_.contains(path); }
  [[nodiscard]] const Node& at(const std::string& path) const { return *nodes_.at(names_.at(path)); }
  [[nodiscard]] bool same_node(const std::string& one, const std::string& other) const {
    return names_.at(one) == names_.at(other);
  }
  /// Sorted, as are the children.
  [[nodiscard]] std::vector<std::string> paths() const;
  [[nodiscard]] std::vector<std::string> children(const std::string& directory) const;
  [[nodiscard]] std::size_t inodes() const { return nodes_.size(); }

  /// The first way in which `found` is not this tree. Empty if there is none.
  [[nodiscard]] std::string difference(const Model& found) const;

 private:
  using Names = std::map<std::string, std::uint64_t>;

  Node& edit(const std::string& path);
  void remove(const std::string& path);
  /// Takes out `path` and all below it, under the names that they would have at `to`.
  Names uproot(const std::string& path, const std::string& to);

  Names names_;
  std::map<std::uint64_t, std::shared_ptr<const Node>> nodes_;
};

/// As Model::difference().
[[nodiscard]] std::string difference(const Node& expected, const Node& found);

}  // namespace lccr::sim
