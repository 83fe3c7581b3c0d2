#include "backend/repair/scrub.h"

#include "backend/repair/mending.h"
#include "backend/repair/read_ahead.h"

namespace lccr::backend {
namespace {

/// The most work that a crash makes a scrub do again.
constexpr Duration kScrubSaveInterval = std::chrono::seconds(5);

class Scrub {
 public:
  Scrub(Context& context, Objects& objects, Upkeep& upkeep, const Pace& pace)
      : context_(context),
        objects_(objects),
        upkeep_(upkeep),
        ledger_(context.pool.ledger()),
        clock_(context.pool.members().clock()),
        pacer_(context, pace),
        state_(ledger_.read([](const Catalog& catalog) { return catalog.scrub(); })) {
    if (!state_.unfinished)
      state_ = {.last = state_.last, .unfinished = ScrubRecord{.started = seconds_now()}};
  }

  Result<ScrubRecord> run() {
    LCCR_TRY(save());
    Status outcome = fill_in_shards();
    if (outcome && state_.next_object != ObjectId{}) outcome = upkeep_.recheck_damage(pacer_);
    if (outcome) outcome = check_objects();
    if (outcome) outcome = check_papers();
    if (outcome) {
      state_.unfinished->finished = seconds_now();
      state_ = {.last = skipped_ ? state_.last : state_.unfinished};
      if (skipped_) {
        outcome = fail(EIO, "{}; it is not counted as lost. Put that right, and scrub again",
                       std::exchange(skipped_, std::nullopt)->why.message);
      }
    }
    LCCR_TRY(save());
    LCCR_TRY(outcome);
    context_.dropped_tails.clear();
    return *state_.last;
  }

 private:
  struct Pending {
    ObjectId id{};
    EncodingId encoding;
    StripeMap stripes;
  };

  /// The first stripe of which too few disks answered.
  struct Skipped {
    ScrubState before;
    Error why;
  };

  [[nodiscard]] std::uint64_t seconds_now() const {
    return static_cast<std::uint64_t>(
        std::chrono::duration_cast<std::chrono::seconds>(clock_.date()).count());
  }

  /// Shards that are missing or short cost less to rebuild than to check.
  Status fill_in_shards() {
    const Members& members = context_.pool.members();
    for (const Slot slot : members.slots()) members[slot].wants_audit = true;
    if (!ledger_.writing()) return upkeep_.take_in_disks();
    const auto turn = upkeep_.take_turn();
    LCCR_TRY(upkeep_.take_in_disks());
    Rebuild rebuild(context_, objects_);
    Status outcome = upkeep_.catch_up(rebuild, pacer_);
    state_.unfinished->repaired += rebuild.blocks_written();
    return outcome;
  }

  /// Covers what was there when it began, or it might never end.
  Status check_objects() {
    std::vector<Pending> pending;
    std::uint64_t bytes = 0;
    for (const Objects::View& object : objects_.views()) {
      if (object.record->id < state_.next_object) continue;
      const StripeMap& stripes =
          pending.emplace_back(Pending{object.record->id, object.record->encoding->id, object.stripes()})
              .stripes;
      const std::uint32_t first = object.record->id == state_.next_object ? state_.next_stripe : 0;
      bytes +=
          (stripes.shard_size() - stripes.at(first).shard_offset) * object.record->encoding->placement.size();
    }
    pacer_.expect(bytes);
    for (const Pending& object : pending) LCCR_TRY(check_object(object));
    return {};
  }

  /// An object that has been encoded anew since is left out: that has checked all of it.
  Status check_object(const Pending& object) {
    const auto& [id, encoding, stripes] = object;
    if (std::exchange(state_.next_object, id) != id) state_.next_stripe = 0;
    ReadAhead ahead(stripes, [](StripeImage& image, const Shards&, const Stripe&) { image.prefetch_all(); });
    for (SharedRecord record; state_.next_stripe < stripes.count() && (record = ledger_.find(id));) {
      if (record->encoding->id != encoding) break;
      const Stripe stripe = stripes.at(state_.next_stripe);
      const Shards shards(context_, record);
      const ScrubState before = state_;
      const Status checked = scrub_stripe(context_, shards, stripe, *state_.unfinished,
                                          ahead.take(shards, stripe.index, !pacer_.busy()));
      if (!checked && !skipped_) skipped_ = {before, checked.error()};
      ++state_.next_stripe;
      if (clock_.now() >= next_save_) LCCR_TRY(save());
      LCCR_TRY(pacer_.advance(stripe.chunk_size * record->encoding->placement.size()));
    }
    return {};
  }

  Status check_papers() {
    if (!ledger_.writing()) return {};
    context_.pool.watch().poll();  // a label that has rotted shows as a disk that leaves and returns
    LCCR_TRY(upkeep_.take_in_disks());
    state_.unfinished->repaired += LCCR_TRY(ledger_.verify()) + context_.pool.take_papers_mended();
    return context_.pool.save_members(true);
  }

  /// A scrub that is stopped goes on from the first stripe that it had to skip.
  Status save() {
    next_save_ = clock_.now() + kScrubSaveInterval;
    ledger_.edit([&](Catalog& catalog) { catalog.set_scrub(skipped_ ? skipped_->before : state_); });
    return context_.record();
  }

  Context& context_;
  Objects& objects_;
  Upkeep& upkeep_;
  Ledger& ledger_;
  Clock& clock_;
  Pacer pacer_;
  ScrubState state_;
  std::optional<Skipped> skipped_;
  Instant next_save_;
};

}  // namespace

Result<ScrubRecord> scrub_pool(Context& context, Objects& objects, Upkeep& upkeep, const Pace& pace) {
  return Scrub(context, objects, upkeep, pace).run();
}

}  // namespace lccr::backend
