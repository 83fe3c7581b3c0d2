// What callers hold of an object.
#pragma once

#include <memory>

#include "backend/store/open_object.h"

namespace lccr::backend {

[[nodiscard]] std::unique_ptr<ObjectWriter> writer_of(std::shared_ptr<OpenObject> object);

/// Reads an object from wherever the catalog says that it is. So it keeps old shards on the disks only for as
/// long as one read takes, unless the object is removed.
class Reader final : public ObjectReader {
 public:
  /// `writer` is null if the object is sealed.
  Reader(std::shared_ptr<Context> context, ObjectId id, std::shared_ptr<OpenObject> writer)
      : context_(std::move(context)), id_(id), kept_{.writer = std::move(writer)} {}

  [[nodiscard]] std::uint64_t size() const override;
  Status read(std::uint64_t offset, MutableBytes into) const override;
  Status scan(std::uint64_t offset, std::size_t size, const Sink& sink) const override;

  // These need the catalog's lock.
  void note_removal(SharedRecord last) { kept_.record = std::move(last); }
  void note_move() { kept_.writer = nullptr; }

 private:
  struct Source {
    SharedRecord record;
    std::shared_ptr<OpenObject> writer;
  };

  [[nodiscard]] Source source() const;

  const std::shared_ptr<Context> context_;
  const ObjectId id_;
  Source kept_;  // guarded by the catalog's lock
};

}  // namespace lccr::backend
