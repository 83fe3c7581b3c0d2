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
  std::unique_ptr<OpenPool> pool(new OpenPool(std::move(lock), std::move(options)));
  LCCR_TRY(pool->start(environment));
  return pool;
}

OpenPool::~OpenPool() {
  if (const Status closed = close(); !closed) report_text(Severity::kError, closed.error().message);
}

Status OpenPool::start(backend::SystemEnvironment& environment) {
  LCCR_TRY(open_store(environment));
  const bool inspecting = options_.store.access == backend::Access::kInspect;
  if (!inspecting) start_polling();
  if (options_.volume) LCCR_TRY(open_volume(environment.clock()));

  service_ = std::make_unique<Service>(environment, *store_, decrypted_.get(), volume_.get(),
                                       Opener{.pool_file = options_.pool_file,
                                              .mount_point = options_.mount_point,
                                              .inspecting = inspecting,
                                              .read_only = volume_ && options_.volume->read_only,
                                              .pid = ::getpid(),
                                              .kernel = std::string(codec::kernel_name()),
                                              .io_engine = std::string(name_of(environment.engine())),
                                              .encrypted = !store_->wrapped_key().empty()});
  if (inspecting) return {};

  if (volume_) start_repairing();
  if (volume_ && !options_.volume->read_only) start_volume_upkeep();
  server_ = LCCR_TRY(ControlServer::start(
      socket_path(*options_.store.id, ::geteuid()),
      {.admit = [this](const Request& request, const std::stop_token& stop) { admit(request, stop); },
       .serve = [this](const Request& request,
                       const Caller& caller) { return service_->serve(request, caller); }}));
  return {};
}

Status OpenPool::open_store(backend::Environment& environment) {
  std::optional<backend::SecretKey> key;
  backend::StoreOptions options = options_.store;
  options.let_go_when_idle = !options_.mount_point.empty();  // a command has the pool until it ends
  if (options.access == backend::Access::kWrite || options.access == backend::Access::kForce)
    LCCR_TRY(backend::check_descriptors(options.locations.size()));
  if (options_.volume) {
    options.unlock = [&](Bytes wrapped_key) -> Status {
      key = LCCR_TRY(unlock(wrapped_key, options_.secret));
      options_.secret.reset();
      return {};
    };
  }
  store_ = LCCR_TRY(backend::Store::open(environment, options));
  if (key) decrypted_ = std::make_unique<backend::EncryptedStore>(*store_, environment, *key);
  return {};
}

Status OpenPool::open_volume(Clock& clock) {
  options_.volume->read_only |= store_->read_only();
  backend::ObjectStore& objects = decrypted_ ? static_cast<backend::ObjectStore&>(*decrypted_) : *store_;
  auto volume = fs::Volume::open(objects, clock, *options_.volume);
  if (volume) {
    volume_ = std::move(*volume);
    return {};
  }
  const auto& [code, message] = volume.error();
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
  committer_ = start_ticker("commit", [this, errors = ErrorLog("commit")](const std::stop_token&) mutable {
    errors.note(volume_->tick());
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
  if (!store_) return {};
  // First, since what follows may wait for a hung disk. If it fails, so does the volume's close.
  if (volume_) std::ignore = volume_->sync();
  for (std::jthread* thread : {&repairer_, &reshaper_, &cleaner_}) thread->request_stop();
  if (server_) server_->stop();
  for (std::jthread* thread : {&repairer_, &reshaper_, &cleaner_, &committer_}) *thread = {};
  service_.reset();

  const Status volume_closed = volume_ ? volume_->close() : Status();
  volume_.reset();
  decrypted_.reset();
  poller_ = {};  // only now: it is what gives up on a hung disk
  const Status store_closed = store_->close();
  store_.reset();
  lock_.release();

  const Status& closed = volume_closed ? store_closed : volume_closed;
  if (server_) server_->announce_exit(closed);
  return closed;
}

}  // namespace lccr::tools
