// A disk's copy of the catalog: one snapshot, then a chain of changes, each on pages of its own.
#pragma once

#include <compare>
#include <cstdint>
#include <vector>

#include "backend/base/checksum.h"
#include "backend/catalog/catalog.h"

namespace lccr::backend {

inline constexpr const char* kCatalogFile = "catalog";
inline constexpr std::uint64_t kLargestCatalog = kGiB;  ///< every file is shorter
/// A copy starts afresh once its changes outweigh this, and twice the snapshot.
inline constexpr std::uint64_t kLeastChain = 96 * kKiB;

/// One state in the history of a catalog. Newer ones compare greater.
struct CatalogHead {
  Epoch epoch{};
  std::uint64_t generation = 0;
  Digest digest{};  ///< covers the parent's digest, and so the whole history
  Digest parent{};

  /// The state that `change` leads to.
  [[nodiscard]] CatalogHead after(Bytes change, Epoch in_epoch) const;

  auto operator<=>(const CatalogHead&) const = default;
};

/// The first record of a file.
[[nodiscard]] Blob encode_catalog_snapshot(const PoolId& pool, const CatalogHead& head, Bytes snapshot,
                                           const Format& format = {});
/// Each later one. `change` leads from the parent to `head`.
[[nodiscard]] Blob encode_catalog_change(const PoolId& pool, const CatalogHead& head, Bytes change);

/// The records of a file, as far as they are whole and follow one another.
struct CatalogChain {
  CatalogHead head;
  std::vector<Bytes> payloads;  ///< point into the file's bytes

  Result<Catalog> replay() const;
};

/// EBADMSG if not even the snapshot is whole, ENOTSUP if the format is too new.
Result<CatalogChain> read_catalog_chain(const PoolId& pool, Bytes file);

}  // namespace lccr::backend
