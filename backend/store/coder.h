#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "backend/catalog/catalog.h"
#include "codec/planner.h"
#include "codec/tolerance.h"

namespace lccr::backend {

using Roles = codec::ChunkSet;

/// A code, with all that has been worked out about it. Thread-safe.
class Coder {
 public:
  explicit Coder(codec::Code code);

  [[nodiscard]] const codec::Planner& planner() const { return planner_; }
  [[nodiscard]] const codec::Code& code() const { return planner_.code(); }
  [[nodiscard]] bool decodable(const Roles& roles) const { return planner_.decodable(roles); }

  /// `roles` must be decodable.
  [[nodiscard]] codec::Tolerance tolerance(const Roles& roles) const;

  /// The bytes of an object that fit in shards of this size.
  [[nodiscard]] std::uint64_t capacity(std::uint64_t shard_size) const;

  /// The other way round.
  [[nodiscard]] std::uint64_t shard_size(std::uint64_t capacity) const;

  template <typename Test>
  [[nodiscard]] Roles roles_where(Test test) const {
    Roles roles(code().chunks());
    for (Role role = 0; role < roles.size(); ++role) {
      if (test(role)) roles.insert(role);
    }
    return roles;
  }

 private:
  codec::Planner planner_;

  mutable std::mutex mutex_;
  mutable std::map<Roles, codec::Tolerance> tolerances_;
};

/// The codes that a catalog names, or is about to. Thread-safe.
class Coders {
 public:
  Coders() = default;
  Coders(Coders&& other) noexcept : coders_(std::move(other.coders_)) {}

  /// Fails if a code is unknown, or does not fit its disks.
  static Result<Coders> for_catalog(const Catalog& catalog);

  /// The coder lives as long as this does.
  Result<const Coder*> learn(const codec::Recipe& recipe);
  /// Of a recipe that has been learnt.
  [[nodiscard]] const Coder& of(const codec::Recipe& recipe) const;

 private:
  mutable std::mutex mutex_;  // taken after the catalog's
  std::map<codec::Recipe, std::unique_ptr<Coder>> coders_;
};

}  // namespace lccr::backend
