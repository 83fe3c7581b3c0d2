#include "backend/store/stripe_image.h"

#include <algorithm>
#include <cstring>

namespace lccr::backend {
namespace {

/// How long a read waits before it goes around a disk. A repair would rather wait than read more.
Duration hedge_after(ReadFrom from) {
  return from == ReadFrom::kCache ? Duration(std::chrono::milliseconds(500)) : std::chrono::seconds(2);
}

/// The processor's own prefetcher stops at each page, and so at each block.
void warm(Bytes bytes) {
  for (std::size_t line = 0; line < bytes.size(); line += 64) __builtin_prefetch(&bytes[line]);
}

}  // namespace

bool is_sound(const Shards& shards, Role role, const Stripe& stripe) {
  const SharedLink link = shards.member(role).online();
  return link && !link->slow(shards.members().clock().now()) && !shards.record().lacks(role, stripe.index);
}

StripeImage::StripeImage(const Shards& shards, const Stripe& stripe, const Shape& shape, BlockRange range,
                         ReadFrom from)
    : shards_(shards),
      stripe_(stripe),
      shape_(shape),
      range_(range),
      from_(from),
      cells_per_chunk_(shards.code().cells_per_chunk()),
      width_(std::min(range.end * kBlockSize, shape.cell_size) - range.first * kBlockSize),
      cells_(shards.code().cells()),
      states_(cells_.size() * (range.end - range.first)),
      bytes_read_(shards.code().chunks()) {}

void StripeImage::prefetch(const codec::CellSet& wanted) {
  const auto at_hand = [&](unsigned cell) { return is_sound(shards_, cell / cells_per_chunk_, stripe_); };
  if (std::ranges::all_of(wanted, at_hand)) return start_reads(wanted);
  const auto plan = shards_.coder().planner().plan(wanted, shards_.code().cells_of(sound_roles()));
  if (!plan) return;
  codec::CellSet helpers(cells_.size());
  for (const unsigned cell : plan->reads) helpers.insert(cell);
  start_reads(helpers);
}

void StripeImage::prefetch_all() {
  forget_failures();
  codec::CellSet unread(cells_.size());
  for (unsigned cell = 0; cell < cells_.size(); ++cell) {
    if (state(cell, range_.first) == State::kUnread) unread.insert(cell);
  }
  start_reads(unread);
}

std::uint64_t StripeImage::bytes_under_way() const {
  std::uint64_t bytes = 0;
  for (const Read& read : reads_) bytes += read.buffer->bytes().size();
  return bytes;
}

bool StripeImage::obtain(const codec::CellSet& wanted) {
  finish_reads(false);
  if (has_all(wanted) || solve(wanted, sound_roles(), false)) return true;
  // Each block proves itself, so as a last resort any disk will do: slow, failing or behind.
  forget_failures();
  return solve(wanted, shards_.readable(), true);
}

void StripeImage::read_all() {
  if (!batch_) prefetch_all();
  finish_reads(true);
  prefetch_all();  // a second try, for those that failed
  finish_reads(true);
}

Bytes StripeImage::block(unsigned cell, std::size_t block) const {
  return {cells_[cell] + (block - range_.first) * kBlockSize, shape_.block_size(block)};
}

SharedBuffer StripeImage::computed(unsigned cell) const {
  if (state(cell, 0) != State::kComputed) return nullptr;
  const auto buffer = std::ranges::find(buffers_, cells_[cell], &Buffer::data);
  return buffer == buffers_.end() ? nullptr : *buffer;
}

SharedBuffer StripeImage::chunk(Role role) const {
  SharedBuffer chunk = make_buffer(shape_.chunk_size);
  MutableBytes rest = chunk->bytes();
  for (unsigned cell = role * cells_per_chunk_; cell < (role + 1) * cells_per_chunk_; ++cell) {
    for (std::size_t column = 0; column < shape_.blocks(); ++column) {
      const Bytes from = block(cell, column);
      copy_bytes(from, rest.data());
      stamp_block(rest.first(from.size()), place(cell, column),
                  {stripe_.start, stripe_.length, acknowledged_});
      rest = rest.subspan(from.size());
    }
  }
  std::memset(rest.data(), 0, rest.size());
  return chunk;
}

std::size_t StripeImage::index(unsigned cell, std::size_t block) const {
  return (block - range_.first) * cells_.size() + cell;
}

BlockPlace StripeImage::place(unsigned cell, std::size_t block) const {
  return {shards_.record().encoding->id, cell / cells_per_chunk_, stripe_.shard_offset,
          cell % cells_per_chunk_ * shape_.cell_size + block * kBlockSize};
}

Roles StripeImage::sound_roles() const {
  return shards_.coder().roles_where([&](Role role) { return is_sound(shards_, role, stripe_); });
}

bool StripeImage::is_known(unsigned cell, std::size_t block) const {
  return state(cell, block) == State::kGood || state(cell, block) == State::kComputed;
}

bool StripeImage::has_all(const codec::CellSet& wanted) const {
  for (std::size_t column = range_.first; column < range_.end; ++column) {
    if (!std::ranges::all_of(wanted, [&](unsigned cell) { return is_known(cell, column); })) return false;
  }
  return true;
}

std::size_t StripeImage::end_of_like_columns(std::size_t first) const {
  const auto column = [&](std::size_t block) {
    return std::span(states_).subspan(index(0, block), cells_.size());
  };
  std::size_t end = first + 1;
  while (end < range_.end && std::ranges::equal(column(first), column(end))) ++end;
  return end;
}

bool StripeImage::solve(const codec::CellSet& wanted, const Roles& sources, bool patient) {
  for (std::size_t column = range_.first; column < range_.end;) {
    codec::CellSet known(cells_.size());
    codec::CellSet unread(cells_.size());
    for (unsigned cell = 0; cell < cells_.size(); ++cell) {
      if (is_known(cell, column)) known.insert(cell);
      if (state(cell, column) == State::kUnread && sources.contains(cell / cells_per_chunk_))
        unread.insert(cell);
    }
    const auto plan = shards_.coder().planner().plan(wanted, known | unread);
    if (!plan) return false;

    codec::CellSet to_read(cells_.size());
    for (const unsigned cell : plan->reads) {
      if (unread.contains(cell)) to_read.insert(cell);
    }
    if (to_read.empty()) {
      const BlockRange columns{column, end_of_like_columns(column)};
      compute(*plan, wanted - known, columns);
      column = columns.end;
    } else {
      start_reads(to_read);
      finish_reads(patient);
    }
  }
  return true;
}

void StripeImage::compute(const codec::Plan& plan, const codec::CellSet& cells, BlockRange columns) {
  for (const unsigned cell : cells) {
    if (cells_[cell] == nullptr) cells_[cell] = buffers_.emplace_back(make_buffer(width_))->data();
    for (std::size_t block = columns.first; block < columns.end; ++block) {
      states_[index(cell, block)] = State::kComputed;
    }
  }
  const std::size_t skip = (columns.first - range_.first) * kBlockSize;
  std::vector<std::byte*> starts = cells_;
  for (std::byte*& start : starts) start = start == nullptr ? nullptr : start + skip;
  codec::run(plan, starts, std::min(width_ - skip, (columns.end - columns.first) * kBlockSize));
}

/// Lets cells whose read failed be read once more, whole. What was computed of them is computed again.
void StripeImage::forget_failures() {
  for (unsigned cell = 0; cell < cells_.size(); ++cell) {
    const State last = state(cell, range_.end - 1);
    if (last == State::kFailed || last == State::kAway || last == State::kUnread) mark(cell, State::kUnread);
  }
}

void StripeImage::start_reads(const codec::CellSet& cells) {
  const bool whole_cells = width_ == shape_.cell_size;
  for (unsigned cell = 0, count = 0; cell < cells_.size(); cell += std::max(count, 1U)) {
    count = cells.contains(cell) ? 1 : 0;
    if (count == 0) continue;
    while (whole_cells && (cell + count) % cells_per_chunk_ != 0 && cells.contains(cell + count)) ++count;
    start_read(cell, count);
  }
}

void StripeImage::start_read(unsigned first_cell, unsigned cells) {
  const Role role = first_cell / cells_per_chunk_;
  const SharedLink link = shards_.member(role).readable();
  for (unsigned cell = first_cell; cell < first_cell + cells; ++cell) mark(cell, State::kAway);
  if (!link) return;

  const std::uint64_t unit = from_ == ReadFrom::kDevice ? kPageSize : 1;
  const std::uint64_t offset =
      stripe_.shard_offset + first_cell % cells_per_chunk_ * shape_.cell_size + range_.first * kBlockSize;
  const std::size_t lead = offset % unit;
  const SharedBuffer buffer = make_buffer(round_up(lead + cells * width_, unit));
  if (!batch_) batch_.emplace(shards_.members().clock(), shards_.members().timeout());
  reads_.push_back({first_cell, cells, lead, buffer,
                    batch_->read(link, shards_.file(), offset - lead, buffer->bytes(), from_, buffer)});
}

void StripeImage::finish_reads(bool patient) {
  if (!batch_) return;
  if (patient) {
    batch_->wait();
  } else {
    batch_->wait_at_most(hedge_after(from_));
  }
  for (const Read& read : reads_) take(read);
  reads_.clear();
  batch_.reset();
}

void StripeImage::take(const Read& read) {
  const Call& call = *read.reply.call;
  if (call.pending()) return call.link().note_slow(shards_.members().clock().now());
  // Any other error says nothing of what the disk holds.
  const bool failed = !call.ok() && trouble_of(call.error().code) == Trouble::kDevice;
  if (!call.ok() && (!call.link().alive() || (!failed && call.error().code != ENOENT))) return;

  const Role role = read.first_cell / cells_per_chunk_;
  const std::size_t size = call.ok() ? *read.reply.value : 0;
  bool bad = false;
  bytes_read_[role] += size;
  buffers_.push_back(read.buffer);
  for (unsigned i = 0; i < read.cells; ++i) {
    const unsigned cell = read.first_cell + i;
    cells_[cell] = read.buffer->data() + read.lead + i * width_;
    for (std::size_t column = range_.first; column < range_.end; ++column) {
      const Bytes bytes = block(cell, column);
      if (column + 1 < range_.end) warm(block(cell, column + 1));
      const bool good = bytes.data() + bytes.size() <= read.buffer->data() + size &&
                        verify_block(bytes, place(cell, column)) &&
                        BlockHeader::peek(bytes.data()).start == stripe_.start &&
                        BlockHeader::peek(bytes.data()).length == stripe_.length;
      if (good) acknowledged_ = BlockHeader::peek(bytes.data()).acknowledged;
      states_[index(cell, column)] = good ? State::kGood : failed ? State::kFailed : State::kBad;
      bad = bad || !good;
      if (!good && bytes.data() + bytes.size() <= read.buffer->data() + size)
        count_bad_block(call.link(), cell, column);
    }
  }

  if (!bad || shards_.record().lacks(role, stripe_.index)) return;
  suspect_ = true;
  if (failed) return;
  if (size < read.lead + read.cells * width_) shards_.member(role).wants_audit = true;
}

/// Not what the disk was never given, what is known to be lost, or what a crash may have torn: recovery comes
/// before the first audit.
void StripeImage::count_bad_block(const Link& link, unsigned cell, std::size_t block) const {
  const ObjectRecord& record = shards_.record();
  const BlockPlace where = place(cell, block);
  if (record.lacks(where.role, stripe_.index) || (!record.sealed && !link.audited()) ||
      shards_.has_damage(stripe_.start, stripe_.length)) {
    return;
  }
  link.meter()->note_bad_block(where.encoding, where.chunk_offset + where.offset);
}

void StripeImage::mark(unsigned cell, State state) {
  for (std::size_t column = range_.first; column < range_.end; ++column) states_[index(cell, column)] = state;
}

}  // namespace lccr::backend
