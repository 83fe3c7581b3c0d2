#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "backend/disk/rados/client.h"
#include "backend/disk/rados/gauge.h"

namespace lccr::backend::rados {

/// What the disks with one conf file and one user share. It connects when first asked, and tries again until
/// that works. From then on librados reconnects by itself. Thread-safe.
class Cluster : public std::enable_shared_from_this<Cluster> {
 public:
  Cluster(std::string conf, std::string user) : conf_(std::move(conf)), user_(std::move(user)) {}

  /// Blocks for a few seconds at most.
  Result<std::shared_ptr<Client>> client();

  /// Whether it has stopped answering. The conf file may then have come to mean a new cluster.
  [[nodiscard]] bool lost() const;

  [[nodiscard]] Gauge& gauge(const std::string& pool);

 private:
  void connect();

  const std::string conf_;
  const std::string user_;

  mutable std::mutex mutex_;  // guards all below
  std::condition_variable settled_;
  std::shared_ptr<Client> client_;
  std::optional<Instant> connecting_since_;
  Error refusal_;  // of the last attempt
  Instant next_attempt_ = Instant::min();
  std::map<std::string, Gauge> gauges_;
};

}  // namespace lccr::backend::rados
