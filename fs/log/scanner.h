#pragma once

#include <memory>
#include <optional>

#include "backend/object_store.h"
#include "fs/log/record.h"

namespace lccr::fs {

/// Where in a file a record's data belongs.
struct FileData {
  InodeId id{};
  std::uint64_t offset = 0;
};

/// Walks the records of one log object, and skips their data.
class Scanner {
 public:
  struct Item {
    Record record;
    Position data;
    std::size_t data_size = 0;

    [[nodiscard]] std::optional<FileData> file_data() const;
  };

  /// A record must begin at `start`.
  static Result<Scanner> open(const backend::ObjectStore& store, Position start);

  /// Nothing at the end, which a record that a crash cut short also is. After an error it can be retried.
  Result<std::optional<Item>> next();

  /// Where the next record begins.
  [[nodiscard]] Position position() const { return position_; }

 private:
  Scanner(std::shared_ptr<const backend::ObjectReader> reader, Position start);

  [[nodiscard]] Bytes buffered() const;
  Status read_more();
  Status fill(std::uint64_t size);

  std::shared_ptr<const backend::ObjectReader> reader_;
  Position position_;
  Blob window_;
  std::uint64_t window_offset_ = 0;
  bool dense_ = false;  // the last record was small, so the next ones are likely to lie close together
};

}  // namespace lccr::fs
