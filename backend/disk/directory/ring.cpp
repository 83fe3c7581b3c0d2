#include "backend/disk/directory/ring.h"

#include <chrono>
#include <thread>
#include <utility>

#include "backend/disk/directory/workers.h"

namespace lccr::backend {
namespace {

constexpr std::chrono::milliseconds kWatchInterval{100};
constexpr unsigned kIdleChecksToStop = 10;

}  // namespace

Result<std::shared_ptr<Ring>> Ring::make() { return std::make_shared<Ring>(LCCR_TRY(Uring::make())); }

Ring::~Ring() {
  common_->end();
  if (express_) express_->end();
}

void Ring::submit(Uring::Request request) {
  const auto uring = request.action == Uring::Action::kWriteThrough ? express() : common_;
  if (!uring) return request.done(-EAGAIN);
  uring->submit(std::move(request));
}

std::shared_ptr<Uring> Ring::express() {
  const std::lock_guard lock(mutex_);
  idle_checks_ = 0;
  if (!watched_) watched_ = start_thread("lccrfs-watch", [ring = weak_from_this()] { watch(ring); });
  if (!express_) express_ = Uring::make().value_or(nullptr);
  return watched_ ? express_ : nullptr;
}

void Ring::watch(const std::weak_ptr<Ring>& ring) {
  for (bool needed = true; needed;) {
    std::this_thread::sleep_for(kWatchInterval);
    const auto alive = ring.lock();
    needed = alive && alive->check_express();
  }
}

bool Ring::check_express() {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<Uring> uring = express_;
  lock.unlock();
  const bool stalled = uring && uring->evacuate_if_stalled();
  lock.lock();
  if (stalled) express_ = nullptr;
  return watched_ = ++idle_checks_ < kIdleChecksToStop;
}

}  // namespace lccr::backend
