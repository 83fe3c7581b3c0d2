#include "backend/disk/rados/cluster.h"

#include "backend/disk/directory/workers.h"

namespace lccr::backend::rados {
namespace {

constexpr Duration kConnectPatience = std::chrono::seconds(5);
constexpr Duration kConnectPause = std::chrono::seconds(2);
constexpr Duration kLostAfter = std::chrono::seconds(1);

}  // namespace

Result<std::shared_ptr<Client>> Cluster::client() {
  std::unique_lock lock(mutex_);
  const Instant now = system_clock().now();
  if (!client_ && !connecting_since_ && now >= next_attempt_) {
    if (!start_thread("lccrfs-ceph", [self = shared_from_this()] { self->connect(); })) {
      return fail(EAGAIN, "cannot start a thread to reach its Ceph cluster");
    }
    connecting_since_ = now;
  }
  if (connecting_since_) {
    settled_.wait_until(lock, *connecting_since_ + kConnectPatience, [&] { return !connecting_since_; });
  }
  if (client_) return client_;
  if (connecting_since_) return fail(EHOSTUNREACH, "no monitor of its Ceph cluster answers");
  return Failure(refusal_);
}

bool Cluster::lost() const {
  const std::lock_guard lock(mutex_);
  if (client_) return client_->silence() > kLostAfter;
  if (connecting_since_) return system_clock().now() > *connecting_since_ + kConnectPatience;
  return next_attempt_ != Instant::min();
}

Gauge& Cluster::gauge(const std::string& pool) {
  const std::lock_guard lock(mutex_);
  return gauges_[pool];
}

void Cluster::connect() {
  Result<std::shared_ptr<Client>> client = Client::connect(conf_, user_);
  const std::lock_guard lock(mutex_);
  if (client) {
    client_ = std::move(*client);
  } else {
    refusal_ = std::move(client.error());
    next_attempt_ = system_clock().now() + kConnectPause;
  }
  connecting_since_.reset();
  settled_.notify_all();
}

}  // namespace lccr::backend::rados
