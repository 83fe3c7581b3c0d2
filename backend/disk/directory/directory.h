#pragma once

#include <sys/stat.h>

#include <string>
#include <string_view>
#include <vector>

#include "backend/disk/directory/descriptor.h"
#include "backend/disk/disk.h"

namespace lccr::backend {

inline constexpr const char* kLabelName = "label";

/// "cannot `verb` `path`/`name`: why". A quota counts as ENOSPC.
[[nodiscard]] Failure file_failure(int code, std::string_view verb, std::string_view path,
                                   std::string_view name = {});

/// kFileLost, in words.
[[nodiscard]] Failure file_lost(std::string_view path);

/// Whether a path that gave this errno leads to nothing, as it does through a network mount that is cut off.
[[nodiscard]] bool leads_nowhere(int code);

struct RegularFile {
  Descriptor descriptor;
  struct stat status{};
};

/// The directory that a path led to when it was opened, wherever it is moved. Its calls block, and follow
/// no symbolic link inside it. Thread-safe, but for two replacements of the same name.
class Directory {
 public:
  static Result<Directory> open(const std::string& path);
  /// ENODEV unless the directory that it opened holds `label`.
  static Result<Directory> open_labelled(const std::string& path, const Blob& label);

  [[nodiscard]] Result<Blob> read_label() const;
  [[nodiscard]] Result<std::vector<FileInfo>> list() const;

  /// `flags` are those of open(2).
  [[nodiscard]] Result<RegularFile> open_file(const std::string& name, int flags) const;
  /// For writing. EEXIST if it is there.
  [[nodiscard]] Result<RegularFile> create_file(const std::string& name) const;
  /// Atomic. It is durable after sync().
  Status replace_file(const std::string& name, Bytes bytes) const;
  Status remove_file(const std::string& name) const;
  Status sync() const;

  [[nodiscard]] Descriptor take_descriptor() && { return std::move(descriptor_); }

 private:
  Directory(std::string path, Descriptor descriptor);

  Status rename_into_place(const std::string& draft, const std::string& name, Bytes bytes) const;

  std::string path_;
  Descriptor descriptor_;
};

}  // namespace lccr::backend
