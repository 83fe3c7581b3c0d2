#include "backend/store/open_object.h"

#include <algorithm>

#include "backend/store/reading.h"

namespace lccr::backend {
namespace {

// These bound the catalog's record of an object, and the search for its end after a crash.
constexpr std::size_t kMostRuns = 2048;
constexpr std::uint32_t kMostStripes = 16384;

/// Enough to keep disks and slow links busy while the next stripes are filled.
std::size_t stripes_in_flight(const codec::Code& code, std::uint32_t stripe) {
  constexpr std::size_t kMemory = 64 * kMiB;
  return std::clamp<std::size_t>(kMemory / (Shape::of(code, stripe).chunk_size * code.chunks()), 2, 8);
}

/// A longer run of unsynced stripes is not kept at all, so that a stream reuses a few warm buffers.
std::size_t stripes_to_keep(const codec::Code& code, std::uint32_t stripe, std::uint64_t memory) {
  return memory / (Shape::of(code, stripe).chunk_size * code.chunks());
}

}  // namespace

OpenObject::OpenObject(std::shared_ptr<Context> context, SharedRecord record, Sizes sizes)
    : context_(std::move(context)),
      record_(std::move(record)),
      coder_(context_->coders.of(record_->encoding->recipe)),
      sizes_(sizes),
      most_in_flight_(stripes_in_flight(coder_.code(), sizes.stripe)),
      most_kept_(stripes_to_keep(coder_.code(), sizes.stripe, context_->unsynced_memory)),
      fanout_(*context_, record_) {}

std::uint64_t OpenObject::footprint() const {
  const std::lock_guard view(view_mutex_);
  const std::uint64_t gathered = size_ - stripes_.size();
  return std::max(coder_.capacity(stripes_.shard_size()), std::uint64_t{stripes_.size()}) + gathered;
}

bool OpenObject::full() const {
  if (sealed_ || footprint() >= sizes_.object) return true;
  const std::lock_guard view(view_mutex_);
  return stripes_.runs() >= kMostRuns || stripes_.count() >= kMostStripes;
}

Status OpenObject::append(std::span<const Bytes> parts) {
  ++context_->uses;
  const std::lock_guard lock(write_mutex_);
  if (sealed_) return fail(EINVAL, "the object is sealed");
  std::uint64_t total = size_;
  for (const Bytes part : parts) total += part.size();
  if (total > kLargestObject) return fail(EFBIG, "an object holds less than 4 GiB");
  LCCR_TRY(check());
  LCCR_TRY(land(most_in_flight_));

  // From here on all is taken. If disks go now, it waits in memory, and the next call fails.
  appended_ = true;
  bool flowing = true;
  for (Bytes part : parts) {
    while (!part.empty()) {
      if (!filling_) {
        const std::lock_guard view(view_mutex_);
        filling_ = std::make_shared<StripeBuffer>(coder_, Shape::of(coder_.code(), sizes_.stripe));
      }
      const std::size_t filled = size_ - stripes_.size();
      const std::size_t run = std::min(part.size(), sizes_.stripe - filled);
      filling_->put(filled, part.first(run));
      size_ += run;
      part = part.subspan(run);
      if (filled + run < sizes_.stripe) continue;
      flush(Fanout::Haste::kStreamed);
      flowing = flowing && land(most_in_flight_);
    }
  }
  return {};
}

Status OpenObject::sync() {
  appended_ = false;
  const std::uint64_t wanted = size_;
  const std::lock_guard one_round(sync_mutex_);
  if (acknowledged_ >= wanted) return {};

  std::unique_lock lock(write_mutex_);
  LCCR_TRY(check());
  flush(Fanout::Haste::kAwaited);
  LCCR_TRY(land(0));
  const std::uint32_t covered = stripes_.size();
  const std::uint32_t count = stripes_.count();
  Fanout::Round round = fanout_.start_sync();
  syncing_ = true;
  Status synced = finish_sync(round, lock);
  if (synced) {
    acknowledged_ = covered;
    const std::lock_guard view(view_mutex_);
    synced_ = count;
    forget_stripes();
  }
  syncing_ = false;
  return synced;
}

Status OpenObject::finish_sync(Fanout::Round& round, std::unique_lock<std::mutex>& lock) {
  lock.unlock();
  round.wait();
  lock.lock();
  LCCR_TRY(fanout_.finish_sync(round));
  lock.unlock();

  // Recovery counts on each disk that the catalog does not show to lag.
  Ledger& ledger = context_->pool.ledger();
  LCCR_TRY(ledger.commit());
  const SharedRecord record = ledger.find(id());
  if (record && !record->damage.empty()) {
    const Damage& last = record->damage.back();
    if (last.offset + last.size > acknowledged_) broken_ = true;
  }
  return broken_ ? check() : Status();
}

Status OpenObject::seal() {
  Ledger& ledger = context_->pool.ledger();
  while (!sealed_) {
    LCCR_TRY(sync());
    LCCR_TRY(ledger.check_writable());
    const std::lock_guard lock(write_mutex_);
    if (acknowledged_ < size_) continue;
    ledger.edit([&](Catalog& catalog) {
      catalog.update(id(), [&](ObjectRecord& object) { object.seal(stripes_); });
    });
    sealed_ = true;
  }
  LCCR_TRY(ledger.commit());
  if (const SharedRecord record = ledger.find(id())) Shards(*context_, record).trim();
  return {};
}

Status OpenObject::scan(std::uint64_t offset, std::size_t size, const Sink& sink) const {
  ++context_->uses;
  LCCR_TRY(check_bounds(id(), size_, offset, size));
  for (const std::uint64_t end = offset + size; offset < end;) {
    std::unique_lock view(view_mutex_);
    const Stripe stripe = stripes_.holding(offset);
    const std::size_t behind = stripes_.count() - stripe.index;
    std::shared_ptr<const StripeBuffer> memory;
    if (behind <= in_memory_.size()) memory = behind == 0 ? filling_ : in_memory_[in_memory_.size() - behind];
    view.unlock();

    const std::size_t run = (behind == 0 ? end : std::min<std::uint64_t>(end, stripe.end())) - offset;
    if (memory) {
      memory->get(offset - stripe.start, run, sink);
    } else {
      LCCR_TRY(read_stripe(*context_, {*context_, latest_record()}, stripe, offset, run, sink));
    }
    offset += run;
  }
  return {};
}

StripeMap OpenObject::stripes() const {
  const std::lock_guard view(view_mutex_);
  return stripes_.first(landed_);
}

std::optional<OpenObject::Backlog> OpenObject::join(Role role, const SharedLink& link) {
  const std::lock_guard lock(write_mutex_);
  const auto lag = [&]() -> std::optional<Lag> {
    const SharedRecord record = context_->pool.ledger().find(id());
    return record && record->lags.contains(role) ? std::optional(record->lags.at(role)) : std::nullopt;
  };
  if (!lag()) return std::nullopt;
  if (!sealed_ && !fanout_.check()) {
    if (syncing_) return std::nullopt;  // the next repair tries again
    take_back_unsynced();
  }
  if (!sealed_) fanout_.follow(role, link);
  const auto latest = lag();
  return latest ? std::optional(Backlog{*latest, fanout_.landed()}) : std::nullopt;
}

SharedRecord OpenObject::latest_record() const {
  const SharedRecord record = context_->pool.ledger().find(id());
  return record && record->encoding->id == record_->encoding->id ? record : record_;
}

Status OpenObject::check() {
  // Bytes that are taken now could never be stored if another opener has had the pool meanwhile.
  if (Status claimed = context_->pool.claim().take(); !claimed && !context_->pool.ledger().fenced())
    return claimed;
  if (broken_) return fail(EIO, "unsynced data was lost with the disks that held it");
  return fanout_.check();
}

void OpenObject::flush(Fanout::Haste haste) {
  const auto length = static_cast<std::uint32_t>(size_ - stripes_.size());
  if (length == 0) return;
  const bool fits = Shape::of(coder_.code(), length) == filling_->shape();
  const std::shared_ptr<StripeBuffer> buffer = fits ? filling_ : filling_->shrunk(length);

  std::unique_lock view(view_mutex_);
  const Stripe stripe = stripes_.append(length, buffer->shape().chunk_size);
  in_memory_.push_back(buffer);
  filling_ = nullptr;
  view.unlock();

  fanout_.send(stripe, buffer, acknowledged_, haste);
}

Status OpenObject::land(std::size_t keep) {
  if (fanout_.landed() == stripes_.count()) return {};
  Status landed = fanout_.land(keep);
  const std::lock_guard view(view_mutex_);
  landed_ = fanout_.landed();
  forget_stripes();
  return landed;
}

void OpenObject::forget_stripes() {
  const std::uint32_t first = landed_ - synced_ <= most_kept_ ? synced_ : landed_;
  while (in_memory_.size() > stripes_.count() - first) in_memory_.pop_front();
}

/// Too few disks can be counted on, and they may have lost whatever they had not synced.
void OpenObject::take_back_unsynced() {
  std::unique_lock view(view_mutex_);
  const std::deque<std::shared_ptr<StripeBuffer>> kept = in_memory_;
  const auto first = static_cast<std::uint32_t>(stripes_.count() - kept.size());
  landed_ = first;
  view.unlock();
  for (std::uint32_t end = fanout_.landed(); end > first; --end)
    fanout_.take_back(stripes_.at(end - 1), kept[end - 1 - first]);
}

}  // namespace lccr::backend
