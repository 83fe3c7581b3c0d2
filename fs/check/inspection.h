#pragma once

#include <set>
#include <string>
#include <vector>

#include "fs/check/check.h"
#include "fs/journal.h"

namespace lccr::fs {

/// One check of a volume that nothing changes meanwhile. It walks each table once, counts for each inode what
/// refers to it, and then compares those counts with the inode's own. That takes about 100 bytes for each.
class Inspection {
 public:
  /// Fails only with ECANCELED. What cannot be read is a fault like any other.
  static Result<CheckReport> run(const backend::ObjectStore& store, const Journal& journal,
                                 const CheckOptions& options);

 private:
  /// A number that an inode states, and what the other tables make of it.
  template <typename T>
  struct Tally {
    T stated = 0;
    T found = 0;
  };

  struct Node {
    InodeId id{};
    InodeId parent{};
    std::uint64_t bound = 0;  // no cookie of a directory reaches it, and no extent of a file passes it
    Tally<std::uint64_t> entries;
    std::uint64_t listed = 0;
    Tally<std::uint64_t> stored;
    std::uint64_t logged = 0;  // of stored.found, what the log bears out
    Tally<std::uint32_t> xattr_names;
    std::uint32_t links = 0;
    std::uint32_t names = 0;
    std::uint32_t subdirectories = 0;
    std::uint32_t mode = 0;
    Tally<bool> orphan;
    bool rooted = false;
  };

  struct LogObject {
    std::uint64_t size = 0;
    std::uint64_t live = 0;
    std::vector<Range> holes;  // in which no head can be read
  };

  Inspection(const backend::ObjectStore& store, const Journal& journal, const CheckOptions& options)
      : store_(store), journal_(journal), options_(options) {}

  // inspection.cpp
  Status inspect();
  Status proceed();
  [[nodiscard]] Node* find(InodeId id);
  void note(InodeId id, std::string words);
  template <typename... Args>
  void fault(InodeId id, fmt::format_string<Args...> format, Args&&... args) {
    note(id, fmt::format(format, std::forward<Args>(args)...));
  }
  void name_all();

  // tree.cpp
  Status count_inodes();
  Status count_names();
  Status count_listings();
  Status count_attributes();
  Status count_orphans();
  Status compare_counts();
  void compare_links(const Node& node);
  Status follow_parents();

  // data.cpp
  Status count_extents();
  Status compare_live_bytes();
  Status read_log();
  Status read_records(const backend::ObjectInfo& info, LogObject& object);
  Status count_logged(InodeId id, const Extent& extent, bool read);

  /// For a fault that is of no inode.
  static constexpr InodeId kVolume{0};

  const backend::ObjectStore& store_;
  const Journal& journal_;
  const CheckOptions& options_;

  std::vector<Node> nodes_;            // by id
  std::map<ObjectId, LogObject> log_;  // those that extents point into
  backend::Progress progress_;
  std::uint64_t steps_ = 0;
  Blob buffer_;

  std::vector<std::pair<InodeId, std::string>> faults_;
  std::set<InodeId> unreadable_;
  CheckReport report_;
};

}  // namespace lccr::fs
