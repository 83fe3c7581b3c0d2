#include "backend/repair/stripe_check.h"

#include <algorithm>
#include <cstring>
#include <map>

#include "backend/catalog/catalog_file.h"

namespace lccr::backend {

using State = StripeImage::State;

StripeCheck::StripeCheck(const Shards& shards, const Stripe& stripe, std::shared_ptr<StripeImage> begun)
    : shards_(shards),
      stripe_(stripe),
      data_(shards.code().cells()),
      image_(std::move(begun)),
      answered_(shards.readable()) {
  const codec::Code& code = shards.code();
  const auto shape = Shape::of(code, stripe);
  if (!shape) {
    whole_ = false;
    lost_ = {{shards.record().id, stripe.start, stripe.length}};
    lost_blocks_ = divide_up(stripe.length, kBlockPayload);
    return;
  }
  shape_ = *shape;
  for (const unsigned cell : code.data_cells()) data_.insert(cell);
  truth_ = std::make_shared<StripeBuffer>(shards.coder(), shape_);
  findings_.resize(code.cells() * shape_.blocks());

  if (!image_)
    image_ = std::make_shared<StripeImage>(shards, stripe, shape_, BlockRange{0, shape_.blocks()},
                                           ReadFrom::kDevice);
  image_->read_all();
  const codec::CellSet silent = cells_in(State::kAway, 0) | cells_in(State::kFailed, 0);
  answered_ =
      shards.coder().roles_where([&](Role role) { return !silent.contains(role * code.cells_per_chunk()); });
  for (std::size_t column = 0; column < shape_.blocks(); ++column) check_column(column);
  for (Role role = 0; role < code.chunks(); ++role) truth_->clear_slack(role);
  if (!whole_) list_losses();
}

std::uint64_t StripeCheck::mend(Role role, Patch& patch) const {
  if (!image_) return 0;
  const unsigned cells_per_chunk = shards_.code().cells_per_chunk();
  // A page that holds an unknown block is left alone, since its disk may yet give it. But a shard that is
  // being rebuilt must reach its full length, where it has been seen not to hold the block.
  const bool rebuilding = shards_.record().lacks(role, stripe_.index);
  std::vector<Finding> pages(shape_.chunk_size / kPageSize, Finding::kRight);
  std::uint64_t mended = 0;
  for (unsigned i = 0; i < cells_per_chunk; ++i) {
    for (std::size_t block = 0; block < shape_.blocks(); ++block) {
      Finding found = findings_[(role * cells_per_chunk + i) * shape_.blocks() + block];
      if (found == Finding::kWrong) ++mended;
      const State state = image_->state(role * cells_per_chunk + i, block);
      const bool unseen = state == State::kFailed || state == State::kAway;
      if (found == Finding::kUnknown && rebuilding && !unseen) found = Finding::kWrong;
      const std::size_t start = i * shape_.cell_size + block * kBlockSize;
      for (const std::size_t byte : {start, start + shape_.block_size(block) - 1}) {
        pages[byte / kPageSize] = std::max(pages[byte / kPageSize], found);
      }
    }
  }
  if (image_->bytes_read(role) < shape_.chunk_size && pages.back() == Finding::kRight)
    pages.back() = Finding::kWrong;

  bool written = false;
  for (std::size_t first = 0, end = 0; first < pages.size(); first = end) {
    for (end = first + 1; end < pages.size() && pages[end] == pages[first];) ++end;
    if (pages[first] != Finding::kWrong) continue;
    written = true;
    patch.write(role, stripe_.shard_offset + first * kPageSize,
                truth_->chunk(role).subspan(first * kPageSize, (end - first) * kPageSize), truth_);
  }
  return written ? mended : 0;
}

codec::CellSet StripeCheck::cells_in(State state, std::size_t column) const {
  codec::CellSet cells(data_.size());
  for (unsigned cell = 0; cell < cells.size(); ++cell) {
    if (image_->state(cell, column) == state) cells.insert(cell);
  }
  return cells;
}

bool StripeCheck::reached(Role role) const {
  return image_ && image_->state(role * shards_.code().cells_per_chunk(), 0) != State::kAway;
}

/// The cells on disks that cannot answer now, but may later. A disk that lags may hold them all the same, so
/// it is waited for if it is online.
codec::CellSet StripeCheck::awaited(std::size_t column) {
  const codec::Code& code = shards_.code();
  return (cells_in(State::kAway, column) | code.cells_of(dead())) &
         code.cells_of((shards_.holding(stripe_.index) | shards_.online()) & shards_.living());
}

/// The roles whose disks gave an I/O error, and cannot read their catalogs either. A loose cable looks like
/// that, so such an error proves nothing about this stripe.
const Roles& StripeCheck::dead() {
  if (dead_) return *dead_;
  Batch batch(shards_.members().clock(), shards_.members().timeout());
  std::map<Role, SharedCall> probes;
  for (const Role role : ~answered_) {
    const SharedLink link = reached(role) ? shards_.member(role).readable() : nullptr;
    if (!link) continue;
    const SharedBuffer page = make_buffer(kPageSize);
    probes[role] = batch.read(link, kCatalogFile, 0, page->bytes(), ReadFrom::kDevice, page).call;
  }
  batch.wait();
  return dead_.emplace(shards_.coder().roles_where([&](Role role) {
    return !answered_.contains(role) && reached(role) && !(probes.contains(role) && probes.at(role)->ok());
  }));
}

bool StripeCheck::matches(unsigned cell, std::size_t column) const {
  const Bytes found = image_->block(cell, column).subspan(kBlockHeaderSize);
  return std::memcmp(found.data(), truth_->block(cell, column).data() + kBlockHeaderSize, found.size()) == 0;
}

void StripeCheck::check_column(std::size_t column) {
  const codec::Code& code = shards_.code();
  const codec::CellSet good = cells_in(State::kGood, column);
  codec::CellSet known = codec::CellSet::full(code.cells());
  if (!derive(data_, good, column)) {
    if (!derive_with_padding(good, column)) known = salvage(good, column);
  } else if (!agree(good, column)) {
    // Some block passes its checksum and is wrong, as after a fault in memory. It is found if leaving out one
    // disk, and only that one, makes the rest agree.
    const auto without = [&](Role role) {
      return good - code.cells_of(shards_.coder().roles_where([&](Role other) { return other == role; }));
    };
    const auto clears = [&](Role role) {
      return derive(data_, without(role), column) && agree(without(role), column);
    };
    const Roles culprits = shards_.coder().roles_where(clears);
    if (culprits.count() != 1 || !clears(*culprits.begin())) {
      known = codec::CellSet(code.cells());
      hopeful_ = hopeful_ || !awaited(column).empty();  // one more witness may settle it
      shaky_ = shaky_ || !cells_in(State::kFailed, column).empty();
    }
  }

  for (unsigned cell = 0; cell < code.cells(); ++cell) {
    const MutableBytes block = truth_->block(cell, column);
    if (known.contains(cell)) {
      truth_->stamp(cell, column, shards_.record().encoding->id, stripe_, image_->acknowledged());
      finding(cell, column) =
          good.contains(cell) && matches(cell, column) ? Finding::kRight : Finding::kWrong;
    } else {
      std::ranges::fill(block, std::byte{});
      finding(cell, column) = Finding::kUnknown;
      whole_ = false;
    }
  }
}

bool StripeCheck::derive(const codec::CellSet& wanted, const codec::CellSet& from, std::size_t column) {
  const auto plan = shards_.coder().planner().plan(wanted, from);
  if (!plan) return false;
  for (const unsigned cell : plan->reads)
    copy_bytes(image_->block(cell, column), truth_->block(cell, column).data());
  truth_->run(*plan, column);
  return true;
}

/// Encodes the column's data, and compares.
bool StripeCheck::agree(const codec::CellSet& witnesses, std::size_t column) {
  truth_->run(shards_.coder().planner().encoder(), column);
  return std::ranges::all_of(witnesses, [&](unsigned cell) { return matches(cell, column); });
}

/// Padding is zeros, so a column that has lost nothing else is whole. Left unknown, it would keep the bytes
/// beside it from ever getting their parity back.
bool StripeCheck::derive_with_padding(const codec::CellSet& good, std::size_t column) {
  const auto data_cells = shards_.code().data_cells();
  codec::CellSet used(data_.size());
  for (std::size_t i = 0; i < data_cells.size(); ++i) {
    if (i * shape_.cell_payload() + column * kBlockPayload < stripe_.length) used.insert(data_cells[i]);
  }
  if (!used.empty() && !derive(used, good, column)) return false;
  for (const unsigned cell : data_ - used) std::ranges::fill(truth_->block(cell, column), std::byte{});
  return agree(good, column);
}

/// Of a column that cannot be decoded, finds each cell that can be had all the same.
codec::CellSet StripeCheck::salvage(const codec::CellSet& good, std::size_t column) {
  const codec::Code& code = shards_.code();
  const codec::CellSet away = awaited(column);
  const codec::CellSet failed = cells_in(State::kFailed, column);
  codec::CellSet known(code.cells());
  for (unsigned cell = 0; cell < code.cells(); ++cell) {
    codec::CellSet one(code.cells());
    one.insert(cell);
    if (derive(one, good, column)) {
      known.insert(cell);
    } else if (data_.contains(cell)) {
      const auto would_give = [&](const codec::CellSet& more) {
        return !more.empty() && shards_.coder().planner().plan(one, good | more) != nullptr;
      };
      hopeful_ = hopeful_ || would_give(away);
      shaky_ = shaky_ || (!failed.empty() && would_give(failed | away));
    }
  }
  return known;
}

void StripeCheck::list_losses() {
  for_each_piece(shape_, 0, stripe_.length, [&](const Piece& piece) {
    if (finding(shards_.code().data_cells()[piece.data_cell], piece.block) != Finding::kUnknown) return;
    ++lost_blocks_;
    const std::uint64_t offset = stripe_.start + piece.before;
    if (lost_.empty() || lost_.back().offset + lost_.back().size < offset)
      lost_.push_back({shards_.record().id, offset, 0});
    lost_.back().size += piece.size;
  });
}

}  // namespace lccr::backend
