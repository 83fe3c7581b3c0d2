#pragma once

#include <string>

#include "backend/store/context.h"

namespace lccr::backend {

/// An object's shards: its record as of one moment, and its disks as they are now.
class Shards {
 public:
  Shards(const Context& context, SharedRecord record);

  [[nodiscard]] const ObjectRecord& record() const { return *record_; }
  [[nodiscard]] const Coder& coder() const { return *coder_; }
  [[nodiscard]] const codec::Code& code() const { return coder_->code(); }
  [[nodiscard]] const std::string& file() const { return file_; }
  [[nodiscard]] const Members& members() const { return pool_->members(); }
  [[nodiscard]] Member& member(Role role) const { return members()[record_->encoding->placement[role]]; }

  /// The roles that the catalog counts on for a stripe, and for all stripes.
  [[nodiscard]] Roles holding(std::uint32_t stripe) const;
  [[nodiscard]] Roles complete() const;

  [[nodiscard]] Roles roles_on(std::span<const Slot> slots) const;
  [[nodiscard]] Roles online() const;
  [[nodiscard]] Roles readable() const;
  /// All but those whose disks have been declared dead.
  [[nodiscard]] Roles living() const;

  /// Whether any of these bytes of the object are recorded as lost.
  [[nodiscard]] bool has_damage(std::uint64_t offset, std::uint64_t size) const;

  /// Cuts the shards of a sealed object to its length, on the disks that are online. The seal must be
  /// committed.
  void trim() const;

  /// For a message.
  [[nodiscard]] std::string paths_of(const Roles& roles) const;
  /// The same, with the cause if one of them is there and cannot be used.
  [[nodiscard]] std::string paths_and_cause(const Roles& roles) const;

 private:
  const Pool* pool_;
  SharedRecord record_;
  const Coder* coder_;
  std::string file_;
};

}  // namespace lccr::backend
