#pragma once

#include <cstdint>
#include <vector>

#include "backend/base/buffer.h"
#include "backend/store/block.h"
#include "backend/store/shards.h"

namespace lccr::backend {

/// Blocks [first, end) of a cell.
struct BlockRange {
  std::size_t first = 0;
  std::size_t end = 0;

  bool operator==(const BlockRange&) const = default;
};

/// Whether a role's disk is there, is quick, and holds the stripe.
[[nodiscard]] bool is_sound(const Shards& shards, Role role, const Stripe& stripe);

/// The same range of blocks in each cell of a stripe, read or computed as they are needed. The blocks at one
/// position are a column, and each column is decoded on its own. For one thread.
class StripeImage {
 public:
  enum class State : std::uint8_t {
    kUnread,
    kGood,      ///< read and verified
    kComputed,  ///< its payload is true, and its header is not
    kBad,       ///< the disk holds something else, or nothing
    kFailed,    ///< the disk answered with an I/O error
    kAway,      ///< the disk did not answer, or could not be asked
  };

  /// `shards` must outlive it.
  StripeImage(const Shards& shards, const Stripe& stripe, const Shape& shape, BlockRange range,
              ReadFrom from);

  /// Starts the reads that obtain() would begin with, so that several images can wait at once.
  void prefetch(const codec::CellSet& wanted);
  /// Likewise, for read_all().
  void prefetch_all();
  [[nodiscard]] std::uint64_t bytes_under_way() const;
  /// Whether the reads that have been started need no waiting for.
  [[nodiscard]] bool answered() const { return !batch_ || batch_->answered(); }

  /// Makes these cells good or computed, from as little as the code allows. False if some cannot be.
  [[nodiscard]] bool obtain(const codec::CellSet& wanted);

  /// Reads every cell that any disk will give.
  void read_all();

  [[nodiscard]] State state(unsigned cell, std::size_t block) const { return states_[index(cell, block)]; }
  [[nodiscard]] Bytes block(unsigned cell, std::size_t block) const;

  /// Of an image of whole cells: the buffer that starts with a cell, if it was computed and not read.
  [[nodiscard]] SharedBuffer computed(unsigned cell) const;
  /// Of an image of whole cells: a chunk that has been obtained, as it goes to its disk.
  [[nodiscard]] SharedBuffer chunk(Role role) const;

  /// From the header of any good block.
  [[nodiscard]] std::uint32_t acknowledged() const { return acknowledged_; }
  /// Whether a disk failed to give a block that the catalog counts on.
  [[nodiscard]] bool suspect() const { return suspect_; }
  [[nodiscard]] std::uint64_t bytes_read(Role role) const { return bytes_read_[role]; }

 private:
  /// Cells of one chunk that lie together on its disk.
  struct Read {
    unsigned first_cell = 0;
    unsigned cells = 0;
    std::size_t lead = 0;  // bytes before the first block, to align the read
    SharedBuffer buffer;
    Reply<std::size_t> reply;
  };

  [[nodiscard]] std::size_t index(unsigned cell, std::size_t block) const;
  [[nodiscard]] BlockPlace place(unsigned cell, std::size_t block) const;
  [[nodiscard]] Roles sound_roles() const;
  [[nodiscard]] bool is_known(unsigned cell, std::size_t block) const;
  [[nodiscard]] bool has_all(const codec::CellSet& wanted) const;
  [[nodiscard]] std::size_t end_of_like_columns(std::size_t first) const;

  bool solve(const codec::CellSet& wanted, const Roles& sources, bool patient);
  void compute(const codec::Plan& plan, const codec::CellSet& cells, BlockRange columns);
  void forget_failures();

  void start_reads(const codec::CellSet& cells);
  void start_read(unsigned first_cell, unsigned cells);
  void finish_reads(bool patient);
  void take(const Read& read);
  void count_bad_block(const Link& link, unsigned cell, std::size_t block) const;
  void mark(unsigned cell, State state);

  const Shards& shards_;
  const Stripe stripe_;
  const Shape shape_;
  const BlockRange range_;
  const ReadFrom from_;
  const unsigned cells_per_chunk_;
  const std::size_t width_;  // bytes of each cell

  std::optional<Batch> batch_;
  std::vector<Read> reads_;
  std::vector<SharedBuffer> buffers_;
  std::vector<std::byte*> cells_;  // each at the first block of the range, or null
  std::vector<State> states_;
  std::vector<std::uint64_t> bytes_read_;
  std::uint32_t acknowledged_ = 0;
  bool suspect_ = false;
};

}  // namespace lccr::backend
