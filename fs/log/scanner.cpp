#include "fs/log/scanner.h"

#include <algorithm>

namespace lccr::fs {
namespace {

constexpr std::uint64_t kLeastRead = 32;
constexpr std::uint64_t kSparseRead = kKiB;
constexpr std::uint64_t kDenseRead = 256 * kKiB;

}  // namespace

std::optional<FileData> Scanner::Item::file_data() const {
  if (const auto* write = std::get_if<record::Write>(&record)) return FileData{write->id, write->offset};
  if (const auto* move = std::get_if<record::Move>(&record)) return FileData{move->id, move->offset};
  return std::nullopt;
}

Result<Scanner> Scanner::open(const backend::ObjectStore& store, Position start) {
  return Scanner(LCCR_TRY(store.open(start.object)), start);
}

Scanner::Scanner(std::shared_ptr<const backend::ObjectReader> reader, Position start)
    : reader_(std::move(reader)), position_(start) {}

Result<std::optional<Scanner::Item>> Scanner::next() {
  const std::uint64_t left = reader_->size() - std::min(position_.offset, reader_->size());
  std::optional<Head> head = LCCR_TRY(parse_head(buffered()));
  while (!head && buffered().size() < left) {
    LCCR_TRY(read_more());
    head = LCCR_TRY(parse_head(buffered()));
  }
  if (!head || head->size + head->data_size > left) return std::optional<Item>();

  const Position data = position_ + head->size;
  position_ = data + head->data_size;
  dense_ = head->data_size < kDenseRead / 8;
  return std::optional(Item{std::move(head->record), data, head->data_size});
}

Bytes Scanner::buffered() const {
  return Bytes(window_).subspan(std::min<std::size_t>(position_.offset - window_offset_, window_.size()));
}

Status Scanner::read_more() {
  const std::uint64_t least = std::max(kLeastRead, 2 * buffered().size());
  if (fill(std::max(least, dense_ ? kDenseRead : kSparseRead))) return {};
  return fill(least);  // lost file data nearby must not hide a head that is whole
}

Status Scanner::fill(std::uint64_t size) {
  window_offset_ = position_.offset;
  window_.resize(std::min(size, reader_->size() - position_.offset));
  Status status = reader_->read(window_offset_, window_);
  if (!status) window_.clear();
  return status;
}

}  // namespace lccr::fs
