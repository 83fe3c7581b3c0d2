#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "backend/base/chore.h"
#include "backend/store/shards.h"
#include "backend/store/stripe_buffer.h"

namespace lccr::backend {

/// Encodes an open object's stripes and sends them to its disks, and notes in the catalog each disk that
/// misses any. For one thread at a time, but for Round::wait().
///
/// A disk that is *followed* has been sent every stripe since it was last noted to lag. So a followed disk
/// with no lag holds the whole object once it has synced.
class Fanout {
 public:
  /// One sync of every disk that needs it.
  class Round {
   public:
    void wait();

   private:
    friend class Fanout;
    Round(Shards shards, std::uint32_t stripes) : shards_(std::move(shards)), stripes_(stripes) {}

    Shards shards_;
    std::uint32_t stripes_;
    Batch batch_ = shards_.members().batch();
    std::vector<std::pair<Role, SharedCall>> calls_;
  };

  /// Whether the caller will wait for a stripe at once, or go on to fill the next while it is encoded.
  enum class Haste { kAwaited, kStreamed };

  Fanout(Context& context, SharedRecord record);
  ~Fanout();

  /// Fails unless what is sent now could be acknowledged.
  Status check();

  /// Waits for no disk, and does not fail: a stripe is kept until it has landed on enough disks.
  void send(const Stripe& stripe, std::shared_ptr<StripeBuffer> buffer, std::uint32_t acknowledged,
            Haste haste);
  /// Lets go of the stripes that have landed, and waits until at most `keep` are under way.
  Status land(std::size_t keep);
  [[nodiscard]] std::uint32_t landed() const;

  /// All stripes must have landed.
  [[nodiscard]] Round start_sync();
  Status finish_sync(const Round& round);

  /// Takes back the stripe before landed(), which was never acknowledged, as if it were still under way. So
  /// follow() sends it again. No round may be open.
  void take_back(const Stripe& stripe, std::shared_ptr<StripeBuffer> buffer);

  /// Follows a lagging disk from landed() on.
  void follow(Role role, const SharedLink& link);

 private:
  struct Outlet {
    bool followed = true;
    SharedLink link;
    std::uint32_t sent = 0;  // one past the last stripe that went over the link
  };

  struct Flight {
    Stripe stripe;
    std::shared_ptr<StripeBuffer> buffer;
    Batch batch;
    std::vector<std::pair<Role, SharedCall>> calls;
    std::shared_ptr<Chore> launch;  // encodes it and starts its writes; batch and calls are its own till then
  };

  [[nodiscard]] Shards shards() const;
  [[nodiscard]] std::uint64_t lags_noted() const;
  void relink(Role role);
  void send_chunk(Flight& flight, Role role, const SharedLink& link) const;
  [[nodiscard]] static bool answered(const Flight& flight);
  void drop(Role role);
  void drop_failed(const std::vector<std::pair<Role, SharedCall>>& calls);

  Context& context_;
  const SharedRecord first_record_;
  const Shards disks_;  // for what never changes
  std::vector<Outlet> outlets_;
  std::deque<Flight> flights_;
  std::uint32_t sent_ = 0;
  std::uint32_t durable_ = 0;                // on every followed disk
  std::optional<std::uint64_t> checked_at_;  // lags_noted() when check() last passed
};

}  // namespace lccr::backend
