// Reading the log across its objects, and across bytes that are lost.
#pragma once

#include <functional>
#include <vector>

#include "backend/object_store.h"
#include "fs/log/record.h"

namespace lccr::fs {

/// A point of the log, and the count of changes before it.
struct LogPoint {
  Position position;
  std::uint64_t sequence = 0;
};

/// Changes that cannot be found, or may have lain in bytes that cannot be read.
struct Gap {
  ObjectId object{};        ///< where it begins, or the object that follows it
  bool unreadable = false;  ///< else its objects are gone, as they are once the cleaner has been there
  std::string cause;
};

/// How far a record can be believed.
enum class Origin {
  kVersion2,
  kVersion1,  ///< it has no sequence, so a gap before it goes unseen
  kGuess,     ///< of version 1, after a hole: see Scanner::skip_hole()
};

/// An error of either ends the reading.
struct LogVisitor {
  std::function<Status(Head&, Origin)> record;
  std::function<Status(const Gap&)> gap;
};

struct LogReading {
  std::uint64_t sequence = 0;          ///< at the end
  std::vector<backend::Damage> holes;  ///< unreadable copies, and from each unreadable head to the next
};

/// Visits the records from `from` to just before `to`, in order. Changes whose heads cannot be read are taken
/// from their copies, so only one that is lost twice makes a gap.
Result<LogReading> read_log(const backend::ObjectStore& store, LogPoint from, std::optional<Position> to,
                            const LogVisitor& visitor);

}  // namespace lccr::fs
