#include "backend/disk/rados/writer_lock.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "backend/disk/directory/workers.h"
#include "backend/disk/rados/file_table.h"

namespace lccr::backend::rados {
namespace {

constexpr const char* kLockName = "lccrfs";
/// Also how long one answer may take: on a slow link it waits behind the writes.
constexpr std::chrono::milliseconds kSilenceToTakeOver{10'000};
constexpr Duration kAskAgainAfter = std::chrono::milliseconds(200);
constexpr unsigned kMostEvictions = 3;

}  // namespace

/// What must last until librados can make no more calls about the watch.
struct WriterLock::Tenure {
  std::shared_ptr<Namespace> objects;
  std::string cookie = objects->self().make_cookie();
  std::uint64_t watch = 0;
  std::atomic<bool> held = false;
  std::atomic<bool> lapsed = false;
  std::atomic<bool> leaving = false;
  std::optional<Errand> errand;
  std::shared_ptr<Tenure> abandoned;  ///< itself, if there was no thread to end it

  static void on_notification(void* argument, std::uint64_t id, std::uint64_t watch, std::uint64_t /*from*/,
                              void* /*data*/, std::size_t /*size*/) {
    const Tenure& tenure = *static_cast<Tenure*>(argument);
    if (tenure.leaving || tenure.objects->self().shut_out) return;
    lib().notify_ack(tenure.objects->io(), kLabelObject, id, watch, nullptr, 0);
  }

  static void on_error(void* argument, std::uint64_t /*watch*/, int /*code*/) {
    static_cast<Tenure*>(argument)->lapsed = true;
  }

  void stop_watching() {
    if (watch != 0) lib().unwatch2(objects->io(), std::exchange(watch, 0));
  }

  void end() {
    if (!objects->self().shut_out) lib().unlock(objects->io(), kLabelObject, kLockName, cookie.c_str());
    stop_watching();
    lib().watch_flush(objects->client().handle());
    objects = nullptr;  // while the errand lasts, since it may begin another
    errand.reset();
  }
};

struct WriterLock::Sighting {
  std::string client;
  std::string cookie;
  std::string address;
  Holder holder;
  Rival::State state = Rival::State::kNone;
};

WriterLock::WriterLock(std::shared_ptr<Namespace> objects)
    : objects_(std::move(objects)), tenure_(std::make_shared<Tenure>(objects_)) {}

WriterLock::~WriterLock() {
  if (!tenure_->held) return;
  if (!start_thread("lccrfs-ceph", [tenure = tenure_] { tenure->end(); })) {
    tenure_->abandoned = tenure_;  // the watch stays, and so must what it points to
  }
}

void WriterLock::prepare_to_leave() {
  if (!tenure_->leaving.exchange(true) && tenure_->held) tenure_->errand.emplace();
}

Result<Rival> WriterLock::find_rival() {
  const std::optional<Sighting> sighting = LCCR_TRY(judge_holder());
  return sighting ? Rival{sighting->state, sighting->holder.name()} : Rival{};
}

Status WriterLock::acquire() {
  const std::lock_guard lock(mutex_);
  for (unsigned evictions = 0;; ++evictions) {
    const int code = -lib().lock_exclusive(objects_->io(), kLabelObject, kLockName, tenure_->cookie.c_str(),
                                           "the pool's writer", nullptr, 0);
    if (code == 0 || code == EEXIST) {
      tenure_->held = true;
      return code == 0 || tenure_->watch == 0 ? watch() : Status();
    }
    if (code != EBUSY) return objects_->failure(code, "lock", kLabelObject);

    const std::optional<Sighting> sighting = LCCR_TRY(judge_holder());
    if (evictions >= kMostEvictions || (sighting && sighting->state == Rival::State::kAlive)) {
      return fail(EBUSY, "the pool is in use by {}", sighting ? sighting->holder.name() : "another process");
    }
    if (sighting) LCCR_TRY(evict(*sighting));
  }
}

bool WriterLock::take_lapse() { return !objects_->self().shut_out && tenure_->lapsed.exchange(false); }

void WriterLock::watch_again() {
  const std::lock_guard lock(mutex_);
  if (const Status watching = watch(); !watching && watching.error().code != ENOENT) tenure_->lapsed = true;
}

Status WriterLock::watch() {
  tenure_->stop_watching();
  const int code = -lib().watch3(objects_->io(), kLabelObject, &tenure_->watch, Tenure::on_notification,
                                 Tenure::on_error, 0, tenure_.get());
  if (code == 0) return {};
  tenure_->watch = 0;
  return objects_->failure(code, "watch", kLabelObject);
}

Result<std::optional<WriterLock::Sighting>> WriterLock::read_lock() const {
  struct Field {
    std::array<char, 1024> text{};
    std::size_t size = text.size() - 1;
  } tag, client, cookie, address;
  int exclusive = 0;
  const ssize_t lockers = lib().list_lockers(
      objects_->io(), kLabelObject, kLockName, &exclusive, tag.text.data(), &tag.size, client.text.data(),
      &client.size, cookie.text.data(), &cookie.size, address.text.data(), &address.size);
  if (lockers == 0 || lockers == -ENOENT) return std::nullopt;
  if (lockers < 0) return objects_->failure(static_cast<int>(-lockers), "read the lock of", kLabelObject);
  return Sighting{client.text.data(), cookie.text.data(), address.text.data(),
                  Holder::of_cookie(cookie.text.data())};
}

Result<bool> WriterLock::holder_answers() const {
  char* reply = nullptr;
  std::size_t size = 0;
  const int code =
      -lib().notify2(objects_->io(), kLabelObject, nullptr, 0, kSilenceToTakeOver.count(), &reply, &size);
  const std::string count(reply, reply + std::min(size, sizeof(std::uint32_t)));  // of the answers
  lib().buffer_free(reply);
  if (code != 0 && code != ETIMEDOUT) return objects_->failure(code, "notify", kLabelObject);
  return std::ranges::any_of(count, [](char byte) { return byte != 0; });
}

/// Nothing if the lock is free. A live holder may lack a watch for a moment, so that alone proves nothing.
Result<std::optional<WriterLock::Sighting>> WriterLock::judge_holder() const {
  Self& self = objects_->self();
  std::string judged;
  for (Instant since;; system_clock().sleep_for(kAskAgainAfter)) {
    std::optional<Sighting> sighting = LCCR_TRY(read_lock());
    if (!sighting || self.is(sighting->holder) || self.has_outlived(sighting->holder)) return sighting;
    if (std::exchange(judged, sighting->cookie) != sighting->cookie) since = system_clock().now();

    // One that was given up on stays so, or it could keep a cluster that was cut off along with it.
    if (self.found_silent(sighting->holder)) {
      if (!self.has_rebooted_since(sighting->holder)) sighting->state = Rival::State::kSilent;
      return sighting;
    }
    if (LCCR_TRY(holder_answers())) {
      sighting->state = Rival::State::kAlive;
      return sighting;
    }
    if (system_clock().now() - since >= kSilenceToTakeOver) self.note_silent(sighting->holder);
  }
}

/// Even a process that has ended may have writes on their way.
Status WriterLock::evict(const Sighting& sighting) const {
  if (objects_->self().shut_out) return objects_->failure(ESHUTDOWN, "lock", kLabelObject);
  if (!objects_->self().is(sighting.holder)) LCCR_TRY(objects_->client().blocklist(sighting.address));
  const int code = -lib().break_lock(objects_->io(), kLabelObject, kLockName, sighting.client.c_str(),
                                     sighting.cookie.c_str());
  return code == 0 || code == ENOENT ? Status() : objects_->failure(code, "break the lock of", kLabelObject);
}

}  // namespace lccr::backend::rados
