#pragma once

#include <functional>
#include <map>
#include <memory>

#include "backend/repair/patch.h"
#include "backend/repair/stripe_check.h"
#include "backend/reshape/move.h"
#include "backend/store/objects.h"

namespace lccr::backend {

/// Carries out one move of a sealed object. It writes only new files, and the catalog names them only once
/// each is whole and durable. So wherever it stops, the object is as it was. For one thread, which has the
/// turn to rebuild.
class Transfer {
 public:
  /// Called after each stripe with the bytes written. An error stops the transfer.
  using Step = std::function<Status(std::uint64_t)>;

  Transfer(Context& context, Objects& objects, SharedRecord source, const Move& move, Step step);

  /// Keeps audits from taking the new files for orphans. None may be under way.
  Status reserve();
  /// Succeeds also if the object is removed meanwhile.
  Status run();

  /// So far, by slot.
  [[nodiscard]] const std::map<Slot, std::uint64_t>& bytes_read() const { return bytes_read_; }

 private:
  // `image` has its reads started, and is null for a gap.
  Status copy_stripe(const Shards& shards, const Stripe& stripe, StripeImage* image);
  Status recode_stripe(const Shards& shards, const Stripe& stripe, const std::shared_ptr<StripeImage>& image);

  Status append(Bytes bytes);
  Status append_gap(std::uint32_t length);
  Status flush();

  Result<std::unique_ptr<StripeCheck>> check_all(const Shards& shards, const Stripe& stripe,
                                                 const std::shared_ptr<StripeImage>& begun);
  Status send(const Stripe& stripe, const std::shared_ptr<const StripeBuffer>& buffer);
  Status note_sent(const Stripe& stripe);
  Status check_targets(const Roles& sound) const;
  void switch_over();
  template <typename Reader>
  void count_reads(const Reader& reader);

  Context& context_;
  Objects& objects_;
  const SharedRecord source_;
  const bool recode_;
  const Step step_;
  const Shards target_;
  const Roles roles_;  // those that are written
  Patch patch_;
  std::uint64_t unsynced_ = 0;  // bytes of each shard
  std::map<Slot, std::uint64_t> bytes_read_;

  // What a new encoding has so far.
  const std::uint32_t stripe_length_;
  StripeMap stripes_;
  std::vector<Stripe> gaps_;
  std::shared_ptr<StripeBuffer> filling_;
  std::uint32_t filled_ = 0;
};

}  // namespace lccr::backend
