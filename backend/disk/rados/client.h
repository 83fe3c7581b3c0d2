#pragma once

#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "backend/disk/rados/exit.h"
#include "backend/disk/rados/library.h"

namespace lccr::backend::rados {

/// One session with a cluster, under one address: the unit that Ceph can blocklist. Its calls block, but
/// its destructor does not. Thread-safe.
///
/// Requests to OSDs have no timeout. One that timed out could still be carried out later, and the pool must
/// know when the last write of a failed disk has ended.
class Client {
 public:
  /// Empty arguments stand for Ceph's defaults. It takes most of a minute to give up on silent monitors.
  static Result<std::shared_ptr<Client>> connect(const std::string& conf, const std::string& user);

  ~Client();
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;

  [[nodiscard]] rados_t handle() const { return handle_; }
  [[nodiscard]] std::string cluster_id() const;

  /// Both are JSON.
  [[nodiscard]] Result<std::string> ask_monitor(const char* command) const;

  /// After this, no OSD that serves this client serves the one at `address`.
  Status blocklist(std::string address);

  void note_request();
  void note_answer();
  /// For how long requests have been waiting with no answer to any.
  [[nodiscard]] Duration silence() const;

 private:
  Client() = default;

  Status configure(const std::string& conf) const;
  Status read_conf(const std::string& conf) const;

  std::shared_ptr<ThreadsAtLarge> threads_ = std::make_shared<ThreadsAtLarge>();
  rados_t handle_ = nullptr;

  std::mutex blocklist_mutex_;  // guards blocklisted_, and is held while the monitors are asked
  std::set<std::string> blocklisted_;

  mutable std::mutex mutex_;  // guards the next two
  std::size_t unanswered_ = 0;
  Instant last_sign_;
};

}  // namespace lccr::backend::rados
