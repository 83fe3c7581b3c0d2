#include "mount-tools/service/open_pool.h"

#include <unistd.h>

#include <algorithm>

#include "backend/base/log.h"
#include "codec/kernel.h"
#include "mount-tools/keys/unlocking.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/ticker.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;

constexpr Duration kBeat = 250ms;
constexpr unsigned kBeatsBetweenForgetting = 20;

/// Logs the errors of a recurring task, but not the same one twice in a row.
class ErrorLog {
 public:
  explicit ErrorLog(std::string_view task) : task_(task) {}

  template <typename T>
  void note(const Result<T>& result) {
    const std::string message = result || result.error().code == ECANCELED ? "" : result.error().message;
    if (!message.empty() && message != last_) report(Severity::kWarning, "{}: {}", task_, message);
    last_ = message;
  }

 private:
  std::string_view task_;
  std::string last_;
};

}  // namespace

std::string describe_absent(const backend::Health& health) {
  std::string text;
  for (const backend::DiskHealth& disk : health.disks) {
    if (is_present(disk)) continue;
    text += fmt::format("{}{} is {}", text.empty() ? "" : ", ", disk.path, name_of(disk.state));
  }
  return text;
}

Result<std::unique_ptr<OpenPool>> OpenPool::open(backend::SystemEnvironment& environment, PoolLock lock,
                                                 OpenOptions options) {
  std::unique_ptr<OpenPool> pool(new OpenPool(environment, std::move(lock), std::move(options)));
  LCCR_TRY(pool->start());
  return pool;
}

OpenPool::~OpenPool() {
  if (const Status closed = close(); !closed) report_text(Severity::kError, closed.error().message);
}

Status OpenPool::start() {
  const backend::Access access = options_.store.access;
  if (access == backend::Access::kWrite || access == backend::Access::kForce)
    LCCR_TRY(backend::check_descriptors(options_.store.locations.size()));
  LCCR_TRY(open_store(access));
  if (access != backend::Access::kInspect) start_polling();
  if (options_.volume) LCCR_TRY(open_volume());
  if (!options_.mount_point.empty()) slot_.emplace(occupant(), options_.store.io_timeout);
  service_ = std::make_unique<Service>(environment_, *store_, decrypted_.get(), volume_.get(), opener());
  if (access == backend::Access::kInspect) return {};

  start_upkeep();
  server_ = LCCR_TRY(ControlServer::start(
      socket_path(*options_.store.id, ::geteuid()),
      {.admit = [this](const Request& request, const std::stop_token& stop) { admit(request, stop); },
       .serve = [this](const Request& request, const Caller& caller) { return serve(request, caller); }}));
  return {};
}

Opener OpenPool::opener() const {
  const std::lock_guard lock(mutex_);
  return {.pool_file = options_.pool_file,
          .mount_point = options_.mount_point,
          .inspecting = options_.store.access == backend::Access::kInspect,
          .read_only = volume_ && volume_read_only_,
          .pid = ::getpid(),
          .kernel = std::string(codec::kernel_name()),
          .io_engine = std::string(name_of(environment_.engine())),
          .encrypted = !store_->wrapped_key().empty(),
          .lost_changes = lost_changes_};
}

fs::VolumeSlot::Occupant OpenPool::occupant() const {
  return {volume_.get(), volume_read_only_, [store = store_.get()] { return store->claim(); }};
}

Status OpenPool::open_store(backend::Access access) {
  backend::StoreOptions options = options_.store;
  options.access = access;
  options.let_go_when_idle = !options_.mount_point.empty();  // a command has the pool until it ends
  if (options_.volume && !slot_) {                           // a reopening has the key already
    options.unlock = [&](Bytes wrapped_key) -> Status {
      key_ = LCCR_TRY(unlock(wrapped_key, options_.secret));
      options_.secret.reset();
      return {};
    };
  }
  store_ = LCCR_TRY(backend::Store::open(environment_, options));
  if (key_) decrypted_ = std::make_unique<backend::EncryptedStore>(*store_, environment_, *key_);
  return {};
}

Status OpenPool::open_volume() {
  fs::VolumeOptions options = *options_.volume;
  volume_read_only_ = options.read_only |= store_->read_only();
  backend::ObjectStore& objects = decrypted_ ? static_cast<backend::ObjectStore&>(*decrypted_) : *store_;
  auto volume = fs::Volume::open(objects, environment_.clock(), options);
  if (volume) {
    volume_ = std::move(*volume);
    return {};
  }
  const auto& [code, message] = volume.error();
  if (code == EIO && !store_->read_only()) std::ignore = store_->mend_suspects();  // so that `status` knows
  const backend::Health health = store_->health();
  const std::string absent = describe_absent(health);
  if (absent.empty()) return Failure(volume.error());
  const auto named = [&](const backend::DiskHealth& disk) {
    return !is_present(disk) && volume.error().message.find(disk.path) != std::string::npos;
  };
  const std::string_view verb = options_.mount_point.empty() ? "read the files" : "mount";
  if (std::ranges::any_of(health.disks, named))
    return fail(code, "cannot {} with disks missing: {}", verb, message);
  return fail(code, "cannot {} while {}: bring disks back, and try again ({})", verb, absent, message);
}

void OpenPool::start_polling() {
  poller_ = start_ticker("poll", [this](const std::stop_token&) {
    store_->poll();
    if (options_.on_poll) options_.on_poll(*store_);
    return kBeat;
  });
}

void OpenPool::start_upkeep() {
  if (volume_) start_repairing();
  if (volume_ && !volume_read_only_) start_volume_upkeep();
}

void OpenPool::stop_upkeep() {
  for (std::jthread* thread : {&repairer_, &reshaper_, &cleaner_}) thread->request_stop();
  for (std::jthread* thread : {&repairer_, &reshaper_, &cleaner_, &committer_}) *thread = {};
}

void OpenPool::start_repairing() {
  repairer_ =
      start_ticker("repair", [this, errors = ErrorLog("repair")](const std::stop_token& stop) mutable {
        errors.note(service_->maintain({.waiting = [&] { return !stop.stop_requested(); }}));
        return kBeat;
      });
}

void OpenPool::start_volume_upkeep() {
  reshaper_ =
      start_ticker("reshape", [this, errors = ErrorLog("reshaping")](const std::stop_token& stop) mutable {
        errors.note(service_->maintain_shape({.waiting = [&] { return !stop.stop_requested(); }}));
        return kBeat;
      });
  committer_ =
      start_ticker("commit", [this, errors = ErrorLog("commit"), beats = 0U](const std::stop_token&) mutable {
        Status committed = volume_->tick();
        if (committed && slot_ && ++beats % kBeatsBetweenForgetting == 0)
          committed = slot_->forget_durable_changes();
        errors.note(committed);
        return kBeat;
      });
  cleaner_ = start_ticker("clean", [this, errors = ErrorLog("upkeep")](const std::stop_token&) mutable {
    const Result<bool> more = volume_->maintain();
    errors.note(more);
    return more.value_or(false) ? Duration::zero() : kBeat;
  });
}

/// umount returns before the daemon hears of it. So while the mount is gone from the table, a command is held
/// back for the close that is about to come. After `umount -l` none may come for long, and it is let in.
void OpenPool::admit(const Request& request, const std::stop_token& stop) const {
  if (options_.mount_point.empty() || request.verb == Verb::kAwaitExit) return;
  const Instant deadline = system_clock().now() + (request.verb == Verb::kStatus ? 400ms : 5s);
  while (!mount_of(*options_.store.id) && system_clock().now() < deadline && pause_for(20ms, stop)) {
  }
}

Status OpenPool::close() {
  if (std::exchange(closed_, true)) return {};
  // First, since what follows may wait for a hung disk. If it fails, so does the volume's close.
  if (volume_) std::ignore = volume_->sync();
  for (std::jthread* thread : {&repairer_, &reshaper_, &cleaner_}) thread->request_stop();
  if (server_) server_->stop();
  stop_upkeep();
  service_.reset();

  Status volume_closed;
  if (volume_) {
    // After another opener nothing more can be written, and nothing need be if all was synced.
    volume_closed = store_->claim() ? volume_->close() : volume_->sync();
  } else if (slot_ && slot_->may_have_lost_changes()) {
    volume_closed = fail(EIO, "changes that were not synced may be lost: {}", suspension_);
  }
  volume_.reset();
  decrypted_.reset();
  poller_ = {};  // only now: it is what gives up on a hung disk
  const Status store_closed = store_ ? store_->close() : Status();
  store_.reset();
  lock_.release();

  const Status& closed = volume_closed ? store_closed : volume_closed;
  if (server_) server_->announce_exit(closed);
  return closed;
}

}  // namespace lccr::tools
