#include "backend/pool/papers.h"

#include <map>

#include "backend/base/buffer.h"

namespace lccr::backend {
namespace {

constexpr std::size_t kFirstPiece = 64 * kKiB;
constexpr std::size_t kLargestCatalog = 256 * kMiB;

struct Piece {
  SharedBuffer buffer;
  Reply<std::size_t> reply;

  Piece(Batch& batch, const SharedLink& link, const char* file, std::size_t offset, std::size_t size)
      : buffer(make_buffer(size)),
        reply(batch.read(link, file, offset, buffer->bytes(), ReadFrom::kDevice, buffer)) {}

  [[nodiscard]] Bytes bytes() const {
    return reply.call->ok() ? buffer->bytes().first(*reply.value) : Bytes{};
  }
};

}  // namespace

std::optional<CatalogHead> Papers::head(const PoolId& pool) const {
  const auto chain = read_catalog_chain(pool, catalog);
  return chain ? std::optional(chain->head) : std::nullopt;
}

std::vector<Papers> read_papers(Clock& clock, Duration timeout, std::span<const SharedLink> links,
                                const Waiter& wait) {
  std::vector<Papers> papers(links.size());
  std::map<std::size_t, Piece> promises;
  // Each round doubles what has been read of the catalogs that go on.
  for (std::size_t offset = 0; offset < kLargestCatalog; offset += std::max(offset, kFirstPiece)) {
    Batch batch(clock, timeout);
    std::map<std::size_t, Piece> pieces;
    for (std::size_t i = 0; i < links.size(); ++i) {
      if (offset == 0) promises.try_emplace(i, batch, links[i], kPromiseFile, 0, kPageSize);
      if (papers[i].catalog.size() < offset) continue;
      pieces.try_emplace(i, batch, links[i], kCatalogFile, offset, std::max(offset, kFirstPiece));
    }
    if (pieces.empty()) break;
    wait(batch);
    for (const auto& [i, piece] : pieces) {
      Blob& catalog = papers[i].catalog;
      catalog.insert(catalog.end(), piece.bytes().begin(), piece.bytes().end());
      // A part of a catalog would pass for an older one, and vote as if it had never seen the rest.
      if (!piece.reply.call->ok()) catalog.clear();
    }
  }
  for (const auto& [i, piece] : promises) {
    if (const auto promise = decode_promise(piece.bytes())) papers[i].promise = *promise;
  }
  return papers;
}

}  // namespace lccr::backend
