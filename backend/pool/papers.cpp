#include "backend/pool/papers.h"

#include <map>

#include "backend/base/buffer.h"

namespace lccr::backend {
namespace {

constexpr std::size_t kFirstPiece = 64 * kKiB;
/// Past this much in memory, copies are read on one at a time.
constexpr std::size_t kMostReadAtOnce = 64 * kMiB;

struct FilePiece {
  SharedBuffer buffer;
  Reply<std::size_t> reply;

  FilePiece(Batch& batch, const SharedLink& link, const char* file, std::size_t offset, std::size_t size)
      : buffer(make_buffer(size)),
        reply(batch.read(link, file, offset, buffer->bytes(), ReadFrom::kDevice, buffer)) {}

  [[nodiscard]] Bytes bytes() const {
    return reply.call->ok() ? buffer->bytes().first(*reply.value) : Bytes{};
  }
};

using Catalogs = std::map<CatalogHead, std::shared_ptr<const Catalog>>;

void parse_catalog(const PoolId& pool, Bytes file, Catalogs& known, Papers& papers) {
  const auto chain = read_catalog_chain(pool, file);
  if (!chain && chain.error().code == ENOTSUP) papers.too_new = chain.error();
  if (!chain) return;
  std::shared_ptr<const Catalog>& catalog = known[chain->head];
  if (!catalog) {
    if (auto replayed = chain->replay()) catalog = std::make_shared<const Catalog>(std::move(*replayed));
  }
  papers.catalog = catalog;
  papers.head = chain->head;
}

}  // namespace

std::vector<Papers> PaperReader::read(std::span<const SharedLink> links) const {
  std::vector<Papers> papers(links.size());
  std::map<std::size_t, Blob> unfinished;
  for (std::size_t i = 0; i < links.size(); ++i) unfinished[i] = {};

  Catalogs known;
  while (!unfinished.empty()) {
    Batch round = batch();
    std::map<std::size_t, FilePiece> promises;
    std::map<std::size_t, FilePiece> pieces;
    std::size_t in_memory = 0;
    for (const auto& [i, file] : unfinished) {
      if (in_memory >= kMostReadAtOnce) break;
      if (file.empty()) promises.try_emplace(i, round, links[i], kPromiseFile, 0, kPageSize);
      pieces.try_emplace(i, round, links[i], kCatalogFile, file.size(), std::max(file.size(), kFirstPiece));
      in_memory += 2 * file.size();
    }
    wait(round);

    for (const auto& [i, piece] : promises) {
      const auto promise = decode_promise(piece.bytes());
      if (promise) papers[i].promise = *promise;
      if (!promise && promise.error().code == ENOTSUP) papers[i].too_new = promise.error();
    }
    for (const auto& [i, piece] : pieces) {
      Blob& file = unfinished[i];
      file.insert(file.end(), piece.bytes().begin(), piece.bytes().end());
      const bool ended = piece.bytes().size() < piece.buffer->bytes().size();
      // A part of a catalog would pass for an older one, and vote as if it had never seen the rest.
      if (ended && piece.reply.call->ok()) parse_catalog(pool, file, known, papers[i]);
      if (ended || file.size() >= kLargestCatalog) unfinished.erase(i);
    }
  }
  return papers;
}

}  // namespace lccr::backend
