#include "fs/log/scanner.h"

#include <algorithm>
#include <array>

#include "backend/base/wire.h"
#include "fs/log/log.h"

namespace lccr::fs {
namespace {

constexpr std::uint64_t kSparseRead = kKiB;
constexpr std::uint64_t kDenseRead = 256 * kKiB;
constexpr std::uint64_t kLeastHead = 8;
constexpr std::uint64_t kLeastProbeStep = 16;
constexpr std::uint64_t kLargestProbeStep = 64 * kKiB;

}  // namespace

Result<Scanner> Scanner::open(const backend::ObjectStore& store, const backend::ObjectInfo& object,
                              std::uint64_t offset) {
  return Scanner(LCCR_TRY(store.open(object.id)), {{object.id, offset}, salt_of(object.name)});
}

Result<std::optional<Head>> Scanner::next() {
  unreadable_ = false;
  std::optional<Head> head = LCCR_TRY(parse_head(buffered(), place_));
  while (!head && buffered().size() < left()) {
    LCCR_TRY(read_more(dense_ ? kDenseRead : kSparseRead));
    head = LCCR_TRY(parse_head(buffered(), place_));
  }
  if (!head || head->data.offset + head->data_size > reader_->size()) return std::optional<Head>();
  place_.position = head->data + head->data_size;
  dense_ = head->data_size < kDenseRead / 8;
  return head;
}

backend::Damage Scanner::skip_hole() {
  const Position start = position();
  std::uint64_t& offset = place_.position.offset;
  for (++offset; left() >= kLeastHead;) {
    if (buffered().size() >= kLeastHead) {
      if (is_at_record()) return {start.object, start.offset, offset - start.offset};
      ++offset;
    } else if (!read_more(kDenseRead)) {
      offset += buffered().size();
      skip_unreadable();
    }
  }
  offset = reader_->size();
  return {start.object, start.offset, offset - std::min(offset, start.offset)};
}

std::uint64_t Scanner::left() const { return reader_->size() - std::min(position().offset, reader_->size()); }

Bytes Scanner::buffered() const {
  return Bytes(window_).subspan(std::min<std::size_t>(position().offset - window_offset_, window_.size()));
}

/// Settles for a single byte more, since lost bytes nearby must not hide a head that is whole.
Status Scanner::read_more(std::uint64_t wanted) {
  const std::uint64_t had = buffered().size();
  for (std::uint64_t more = std::min(std::max(wanted, had), left() - had);; more = divide_up(more, 4)) {
    Status filled = fill(had + more);
    unreadable_ = !filled;
    if (filled || more == 1) return filled;
  }
}

/// A failure leaves the window as it was.
Status Scanner::fill(std::uint64_t size) {
  Blob bytes(size);
  LCCR_TRY(reader_->read(position().offset, bytes));
  window_ = std::move(bytes);
  window_offset_ = position().offset;
  return {};
}

/// From a byte that cannot be read to the first that can. The copies of what was lost often begin right
/// there.
void Scanner::skip_unreadable() {
  const std::uint64_t size = reader_->size();
  const auto readable = [&](std::uint64_t offset) {
    std::array<std::byte, 1> byte{};
    return offset >= size || reader_->read(offset, byte);
  };
  const std::uint64_t start = position().offset;
  std::uint64_t bad = start;
  std::uint64_t good = start + kLeastProbeStep;
  while (!readable(good)) {
    bad = good;
    good += std::clamp((good - start) / 8, kLeastProbeStep, kLargestProbeStep);
  }
  while (good - bad > 1) {
    const std::uint64_t middle = bad + (good - bad) / 2;
    (readable(middle) ? good : bad) = middle;
  }
  place_.position.offset = good;
}

bool Scanner::is_at_record() {
  const Bytes bytes = buffered();
  if (has_marks())
    return load_le<std::uint32_t>(bytes.data()) == place_.mark() && Scanner(reader_, place_).next();

  const auto kind = std::to_integer<std::size_t>(bytes[0]);
  if (kind == 0 || kind > std::variant_size_v<Record> || bytes[1] != std::byte{0}) return false;
  Scanner trial(reader_, place_);
  if (!parse_head(bytes, place_) || !trial.next().value_or(std::nullopt)) return false;
  for (Position last = position();;) {
    const Position here = trial.position();
    const Result<std::optional<Head>> head = trial.next();
    if (head ? !*head : trial.unreadable_) return true;
    if (!head) {
      place_.position = last;  // each record on the way would lead here too
      return false;
    }
    last = here;
  }
}

}  // namespace lccr::fs
