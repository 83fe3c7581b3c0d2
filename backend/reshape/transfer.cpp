#include "backend/reshape/transfer.h"

#include <algorithm>

#include "backend/repair/mending.h"
#include "backend/repair/read_ahead.h"
#include "backend/store/reading.h"

namespace lccr::backend {
namespace {

/// Keeps each flush far below the time after which a disk counts as hung.
constexpr std::uint64_t kMostUnsynced = 32 * kMiB;
constexpr std::uint64_t kMostMovedUnderWay = 24 * kMiB;

SharedRecord target_of(Context& context, const ObjectRecord& source, const Move& move) {
  Encoding encoding{source.encoding->id, source.encoding->recipe, move.placement};
  if (move.recode) {
    encoding.id = context.pool.environment().random_id<EncodingId>();
    encoding.recipe = context.pool.ledger().roster().recipe;
  }
  return std::make_shared<const ObjectRecord>(
      ObjectRecord{.id = source.id, .encoding = std::make_shared<const Encoding>(std::move(encoding))});
}

}  // namespace

Transfer::Transfer(Context& context, Objects& objects, SharedRecord source, const Move& move, Step step)
    : context_(context),
      objects_(objects),
      source_(std::move(source)),
      recode_(move.recode),
      step_(std::move(step)),
      target_(context, target_of(context, *source_, move)),
      roles_(target_.coder().roles_where(
          [&](Role role) { return recode_ || move.placement[role] != source_->encoding->placement[role]; })),
      patch_(target_),
      stripe_length_(objects.sizing().sizes(Layout(context)).stripe) {}

template <typename Reader>
void Transfer::count_reads(const Reader& reader) {
  const std::vector<Slot>& placement = source_->encoding->placement;
  for (Role role = 0; role < placement.size(); ++role) {
    if (reader.bytes_read(role) > 0) bytes_read_[placement[role]] += reader.bytes_read(role);
  }
}

Status Transfer::reserve() {
  return objects_.graveyard().reserve(*source_->encoding, target_.record().encoding);
}

Status Transfer::run() {
  ReadAhead ahead(source_->stripes, [&](StripeImage& image, const Shards& shards, const Stripe&) {
    recode_ ? image.prefetch_all() : image.prefetch(shards.code().cells_of(roles_));
  });
  for (std::uint32_t index = 0; index < source_->stripes.count(); ++index) {
    const SharedRecord record = context_.pool.ledger().find(source_->id);
    if (!record) return {};
    const Shards shards(context_, record);
    const Stripe stripe = source_->stripes.at(index);
    const std::shared_ptr<StripeImage> image = ahead.take(shards, index, true);
    LCCR_TRY(recode_ ? recode_stripe(shards, stripe, image) : copy_stripe(shards, stripe, image.get()));
  }
  LCCR_TRY(flush());
  LCCR_TRY(check_targets(patch_.sync()));
  switch_over();
  return context_.pool.ledger().commit();
}

/// Reads each chunk from the disk that it leaves, or else works it out from the others.
Status Transfer::copy_stripe(const Shards& shards, const Stripe& stripe, StripeImage* image) {
  if (image == nullptr) return {};
  const bool obtained = image->obtain(shards.code().cells_of(roles_));
  count_reads(*image);
  if (image->suspect()) context_.suspects.add({source_->id, stripe.index});
  if (!obtained) {
    const auto check = LCCR_TRY(check_all(shards, stripe, nullptr));
    return send(stripe, check->truth());
  }
  for (const Role role : roles_) {
    const SharedBuffer chunk = image->chunk(role);
    patch_.write(role, stripe.shard_offset, chunk->bytes(), chunk);
  }
  return note_sent(stripe);
}

/// The new checksums will vouch for these bytes, and the old parity will go. So all of it is checked first.
Status Transfer::recode_stripe(const Shards& shards, const Stripe& stripe,
                               const std::shared_ptr<StripeImage>& image) {
  if (!image) return append_gap(stripe.length);
  const auto check = LCCR_TRY(check_all(shards, stripe, image));
  const Buffer buffer(stripe.length);
  const MutableBytes bytes = buffer.bytes().first(stripe.length);
  check->truth()->get(0, bytes.size(), copying_to(bytes.data()));
  std::size_t done = 0;
  for (const Damage& lost : check->lost()) {
    LCCR_TRY(append(bytes.subspan(done, lost.offset - stripe.start - done)));
    LCCR_TRY(append_gap(static_cast<std::uint32_t>(lost.size)));
    done = lost.offset - stripe.start + lost.size;
  }
  return append(bytes.subspan(done));
}

Status Transfer::append(Bytes bytes) {
  while (!bytes.empty()) {
    if (!filling_)
      filling_ = std::make_shared<StripeBuffer>(target_.coder(), Shape::of(target_.code(), stripe_length_));
    const auto run =
        static_cast<std::uint32_t>(std::min<std::size_t>(bytes.size(), stripe_length_ - filled_));
    filling_->put(filled_, bytes.first(run));
    filled_ += run;
    bytes = bytes.subspan(run);
    if (filled_ == stripe_length_) LCCR_TRY(flush());
  }
  return {};
}

/// Lost bytes must not become zeros with good checksums. A gap has no blocks, so no read or scrub can take it
/// for data.
Status Transfer::append_gap(std::uint32_t length) {
  LCCR_TRY(flush());
  const bool one_page_fits = Shape::of(target_.code(), length).chunk_size == kPageSize;
  gaps_.push_back(stripes_.append(length, one_page_fits ? 2 * kPageSize : kPageSize));
  return {};
}

Status Transfer::flush() {
  if (filled_ == 0) return {};
  std::shared_ptr<StripeBuffer> buffer = std::exchange(filling_, nullptr);
  if (Shape::of(target_.code(), filled_) != buffer->shape()) buffer = buffer->shrunk(filled_);
  const Stripe stripe = stripes_.append(std::exchange(filled_, 0), buffer->shape().chunk_size);
  buffer->encode(target_.record().encoding->id, stripe, stripe.start);
  return send(stripe, buffer);
}

/// The old shards are about to go, so nothing is given up that a disk might yet supply.
Result<std::unique_ptr<StripeCheck>> Transfer::check_all(const Shards& shards, const Stripe& stripe,
                                                         const std::shared_ptr<StripeImage>& begun) {
  auto check = check_patiently(shards, stripe, begun);
  count_reads(*check);
  note_damage(context_, shards, stripe, *check);
  if (!check->hopeful() && !check->shaky()) return check;
  return fail(EIO, "some data that must move cannot be read without {}; bring back or replace those disks",
              shards.paths_of(~check->answered()));
}

Status Transfer::send(const Stripe& stripe, const std::shared_ptr<const StripeBuffer>& buffer) {
  for (const Role role : roles_) patch_.write(role, stripe.shard_offset, buffer->chunk(role), buffer);
  return note_sent(stripe);
}

Status Transfer::note_sent(const Stripe& stripe) {
  patch_.land(kMostMovedUnderWay);
  LCCR_TRY(
      check_targets(target_.coder().roles_where([&](Role role) { return patch_.link(role) != nullptr; })));
  unsynced_ += stripe.chunk_size;
  if (unsynced_ >= kMostUnsynced) {
    unsynced_ = 0;
    LCCR_TRY(check_targets(patch_.sync()));
  }
  return step_(roles_.count() * stripe.chunk_size);
}

Status Transfer::check_targets(const Roles& sound) const {
  const Roles failed = roles_ - sound;
  if (failed.empty()) return {};
  if (target_.member(*failed.begin()).meter()->full) {
    return fail(ENOSPC, "{} has no room for the data that must move; delete some data, or add a disk",
                target_.paths_of(failed));
  }
  return fail(EIO, "cannot move data to {}; `lccrfs status` tells why", target_.paths_of(failed));
}

void Transfer::switch_over() {
  objects_.supplant(source_->id, [&](ObjectRecord& object) {
    object.encoding = target_.record().encoding;
    std::erase_if(object.lags, [&](const auto& lag) { return recode_ || roles_.contains(lag.first); });
    if (!recode_) return;
    object.stripes = stripes_;
    object.damage.clear();
    for (const Stripe& gap : gaps_) object.set_damage(gap, {{object.id, gap.start, gap.length}});
  });
}

}  // namespace lccr::backend
