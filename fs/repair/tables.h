// What is left of a stored index.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>

#include "fs/repair/draft.h"

namespace lccr::fs {

/// Ranges of keys.
class KeyRanges {
 public:
  void add(const std::string& from, const std::string& to);
  [[nodiscard]] bool empty() const { return ends_.empty(); }
  [[nodiscard]] bool contains(std::string_view key) const;
  /// Any key that begins with `prefix`.
  [[nodiscard]] bool touches(const Key& prefix) const;

 private:
  std::map<std::string, std::string, std::less<>> ends_;  // by start; none overlap
};

/// An index of which parts may be unreadable.
class OldIndex {
 public:
  /// As its manifest says. Null if not even its summary can be read; ENOTSUP if it is of a later format.
  static Result<std::unique_ptr<OldIndex>> open(IndexFiles& files);
  /// From those of its tables that are whole, with no need of a manifest. Its keys may be of different ages.
  static Result<std::unique_ptr<OldIndex>> from_tables(IndexFiles& files);

  [[nodiscard]] const Summary& summary() const { return summary_; }
  [[nodiscard]] Scan scan() const;
  /// Of one that was made from tables.
  [[nodiscard]] bool has_all_tables() const { return has_all_tables_; }

  /// Copies inodes, names, attributes and extents, except the extents of `distrusted`. Returns what it left
  /// out.
  Result<KeyRanges> copy_to(Draft& draft, const std::set<InodeId>& distrusted) const;

 private:
  Result<bool> start(IndexFiles& files, bool ordered);
  [[nodiscard]] std::string next_readable(Table table, InodeId after) const;

  MemoryFiles copies_;
  bool has_all_tables_ = true;
  std::unique_ptr<Index> index_;
  Summary summary_;
};

}  // namespace lccr::fs
