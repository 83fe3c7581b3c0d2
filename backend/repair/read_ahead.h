#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>

#include "backend/store/stripe_image.h"

namespace lccr::backend {

/// Keeps reads in flight for a job that goes through an object's stripes in order, so that it waits for its
/// disks' bandwidth and not for their round trips. For one thread.
class ReadAhead {
 public:
  /// Starts the reads that a stripe will need.
  using Start = std::function<void(StripeImage&, const Shards&, const Stripe&)>;

  ReadAhead(StripeMap stripes, Start start) : stripes_(std::move(stripes)), start_(std::move(start)) {}

  /// All of a stripe at the devices, with its reads started, or null for a gap. If `further`, the stripes
  /// after it are started too.
  [[nodiscard]] std::shared_ptr<StripeImage> take(const Shards& shards, std::uint32_t index, bool further);

 private:
  struct Begun {
    Shards shards;
    std::uint32_t index = 0;
    std::optional<StripeImage> image;
    std::uint64_t bytes = 0;
  };

  void begin(const Shards& shards, std::uint32_t index);
  [[nodiscard]] bool has_room() const;

  const StripeMap stripes_;
  const Start start_;
  std::size_t depth_ = 1;  // doubles whenever a stripe has to be waited for; more would only cool the cache
  std::deque<std::shared_ptr<Begun>> begun_;
};

}  // namespace lccr::backend
