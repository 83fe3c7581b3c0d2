#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "backend/repair/patch.h"
#include "backend/store/stripe_buffer.h"
#include "backend/store/stripe_image.h"

namespace lccr::backend {

/// Reads all of one stripe at the devices, and works out what each disk should hold. For one thread.
class StripeCheck {
 public:
  /// `shards` must outlive it. `begun` may be an image of the stripe on which prefetch_all() has been called.
  StripeCheck(const Shards& shards, const Stripe& stripe, std::shared_ptr<StripeImage> begun = nullptr);

  /// The object's bytes that could not be had: by offset, none touching.
  [[nodiscard]] const std::vector<Damage>& lost() const { return lost_; }
  [[nodiscard]] std::uint64_t lost_blocks() const { return lost_blocks_; }
  /// Whether every block of every role is known.
  [[nodiscard]] bool whole() const { return whole_; }
  /// Whether a disk that did not answer might make up for some of what is not known.
  [[nodiscard]] bool hopeful() const { return hopeful_; }

  /// Likewise, a disk that gave an I/O error here and reads other files, alone or together with those.
  [[nodiscard]] bool shaky() const { return shaky_; }

  /// The roles whose disks gave what they hold, good or bad, without an error.
  [[nodiscard]] const Roles& answered() const { return answered_; }
  /// False for a role whose disk could not be asked, so that nothing is known against what it holds.
  [[nodiscard]] bool reached(Role role) const;
  [[nodiscard]] std::uint64_t bytes_read(Role role) const { return image_ ? image_->bytes_read(role) : 0; }

  /// What the stripe should be. A block that is not known is zeros, with no valid checksum. Null for a gap.
  [[nodiscard]] std::shared_ptr<const StripeBuffer> truth() const { return truth_; }

  /// Rewrites the pages of a role that are wrong, and no others. Returns the number of blocks mended.
  std::uint64_t mend(Role role, Patch& patch) const;

 private:
  enum class Finding : std::uint8_t { kRight, kWrong, kUnknown };

  [[nodiscard]] Finding& finding(unsigned cell, std::size_t block) {
    return findings_[cell * shape_.blocks() + block];
  }
  [[nodiscard]] codec::CellSet cells_in(StripeImage::State state, std::size_t column) const;
  [[nodiscard]] codec::CellSet awaited(std::size_t column);
  [[nodiscard]] const Roles& dead();
  [[nodiscard]] bool matches(unsigned cell, std::size_t column) const;

  void check_column(std::size_t column);
  bool derive(const codec::CellSet& wanted, const codec::CellSet& from, std::size_t column);
  bool agree(const codec::CellSet& witnesses, std::size_t column);
  bool derive_with_padding(const codec::CellSet& good, std::size_t column);
  codec::CellSet salvage(const codec::CellSet& good, std::size_t column);
  void list_losses();

  const Shards& shards_;
  const Stripe stripe_;
  Shape shape_;
  codec::CellSet data_;
  std::shared_ptr<StripeImage> image_;  // none for a gap
  std::shared_ptr<StripeBuffer> truth_;
  std::vector<Finding> findings_;

  Roles answered_;
  std::optional<Roles> dead_;
  std::vector<Damage> lost_;
  std::uint64_t lost_blocks_ = 0;
  bool whole_ = true;
  bool hopeful_ = false;
  bool shaky_ = false;
};

}  // namespace lccr::backend
