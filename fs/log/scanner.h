#pragma once

#include <memory>
#include <optional>

#include "backend/object_store.h"
#include "fs/log/record.h"

namespace lccr::fs {

/// Walks the records of one log object, and skips their data.
class Scanner {
 public:
  /// A record must begin at `offset`.
  static Result<Scanner> open(const backend::ObjectStore& store, const backend::ObjectInfo& object,
                              std::uint64_t offset = 0);

  /// Nothing at the end, which a record that a crash cut short also is. After an error it can be retried.
  Result<std::optional<Head>> next();
  /// After an error: goes on to the next record that can be found, or to the end. Returns what it passed.
  ///
  /// Version 1 has no marks, so there it takes the first bytes that begin an unbroken run of records. Those
  /// may be a file's data that only looks like records.
  backend::Damage skip_hole();

  /// Where the next record begins.
  [[nodiscard]] Position position() const { return place_.position; }
  [[nodiscard]] bool has_marks() const { return place_.salt.has_value(); }
  [[nodiscard]] const backend::ObjectReader& reader() const { return *reader_; }

 private:
  Scanner(std::shared_ptr<const backend::ObjectReader> reader, Place start)
      : reader_(std::move(reader)), place_(start) {}

  [[nodiscard]] std::uint64_t left() const;
  [[nodiscard]] Bytes buffered() const;
  Status read_more(std::uint64_t wanted);
  Status fill(std::uint64_t size);
  void skip_unreadable();
  [[nodiscard]] bool is_at_record();

  std::shared_ptr<const backend::ObjectReader> reader_;
  Place place_;
  Blob window_;
  std::uint64_t window_offset_ = 0;
  bool dense_ = false;       // the last record was small, so the next ones are likely to lie close together
  bool unreadable_ = false;  // the last error came from the store, and not from a malformed head
};

}  // namespace lccr::fs
