#include "tests/sim/sim_file.h"

#include <algorithm>
#include <cstring>

namespace lccr::sim {
namespace {

using backend::kPageSize;

constexpr std::size_t kSectorSize = 512;

/// The part of [offset, offset + size) that `bytes` has.
template <typename Range>
auto clip(Range& bytes, std::uint64_t offset, std::uint64_t size) {
  const auto rest = std::span(bytes).subspan(std::min(offset, bytes.size()));
  return rest.first(std::min(size, rest.size()));
}

void copy(Bytes from, MutableBytes to) {
  if (!from.empty()) std::memcpy(to.data(), from.data(), from.size());
}

}  // namespace

SimFile::SimFile(Bytes contents) : cache_(contents.begin(), contents.end()), medium_(cache_) {}

std::size_t SimFile::read(std::uint64_t offset, MutableBytes into, backend::ReadFrom from) const {
  const Bytes cached = clip(cache_, offset, into.size());
  copy(cached, into);
  if (from == backend::ReadFrom::kCache) return cached.size();

  for (std::size_t at = 0; at < cached.size(); at += kPageSize) {
    if (dirty_.contains(offset + at)) continue;  // a direct read writes these out first
    const MutableBytes page = clip(into, at, std::min(kPageSize, cached.size() - at));
    std::memset(page.data(), 0, page.size());
    copy(clip(medium_, offset + at, page.size()), page);
  }
  return cached.size();
}

std::optional<std::uint64_t> SimFile::first_hole() const {
  return holes_.empty() || *holes_.begin() >= size() ? std::nullopt : std::optional(*holes_.begin());
}

void SimFile::write(std::uint64_t offset, Bytes bytes) {
  if (bytes.empty()) return;
  const std::uint64_t end = offset + bytes.size();
  for (std::uint64_t page = round_up(cache_.size(), kPageSize); page < offset; page += kPageSize)
    holes_.insert(page);
  holes_.erase(holes_.lower_bound(round_down(offset, kPageSize)), holes_.lower_bound(end));
  cache_.resize(std::max(cache_.size(), end));
  copy(bytes, clip(cache_, offset, bytes.size()));
  for (std::uint64_t page = round_down(offset, kPageSize); page < end; page += kPageSize) dirty_.insert(page);
}

void SimFile::sync() {
  medium_.resize(cache_.size());
  for (const std::uint64_t page : dirty_) write_back(page, kPageSize);
  dirty_.clear();
}

void SimFile::trim(std::uint64_t size) {
  cache_.resize(std::min(cache_.size(), size));
  medium_.resize(std::min(medium_.size(), size));
  dirty_.erase(dirty_.lower_bound(size), dirty_.end());
}

void SimFile::drop_cache() {
  Blob fresh = medium_;
  fresh.resize(cache_.size());
  for (const std::uint64_t page : dirty_) copy(clip(cache_, page, kPageSize), clip(fresh, page, kPageSize));
  cache_ = std::move(fresh);
}

void SimFile::lose_power(Random& random) {
  if (!dirty_.empty()) {
    const std::uint64_t old_size = medium_.size();
    switch (random.below(4)) {
      case 0:
        break;
      case 1:
        sync();
        break;
      default:
        medium_.resize(cache_.size());
        for (const std::uint64_t page : dirty_) tear(page, random);
        if (random.one_in(3)) medium_.resize(random.between(old_size, cache_.size()));
    }
    dirty_.clear();
  }
  cache_ = medium_;
}

void SimFile::flip_bit(std::uint64_t offset, unsigned bit) {
  if (offset < medium_.size()) medium_[offset] ^= std::byte{1} << bit;
}

void SimFile::write_back(std::uint64_t offset, std::uint64_t size) {
  copy(clip(cache_, offset, size), clip(medium_, offset, size));
}

void SimFile::tear(std::uint64_t page, Random& random) {
  switch (random.below(8)) {
    case 0:
      break;
    case 1:
      random.fill(clip(medium_, page, kPageSize));
      break;
    case 2:
      for (std::uint64_t at = page; at < page + kPageSize; at += kSectorSize) {
        if (random.one_in(2)) write_back(at, kSectorSize);
      }
      break;
    default:
      write_back(page, kPageSize);
  }
}

}  // namespace lccr::sim
