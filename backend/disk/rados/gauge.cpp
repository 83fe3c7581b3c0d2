#include "backend/disk/rados/gauge.h"

#include <algorithm>
#include <nlohmann/json.hpp>

namespace lccr::backend::rados {
namespace {

constexpr Duration kMeasureEvery = std::chrono::seconds(2);

}  // namespace

std::optional<DiskSpace> space_in(const std::string& answer, const std::string& pool) try {
  const auto df = nlohmann::json::parse(answer);
  for (const nlohmann::json& entry : df.at("pools")) {
    if (entry.at("name") != pool) continue;
    const auto figure = [&](const char* key) { return entry.at("stats").at(key).get<std::uint64_t>(); };
    const std::uint64_t stored = figure("stored");
    const std::uint64_t quota = figure("quota_bytes");
    std::uint64_t free = figure("max_avail");
    if (quota != 0) free = std::min(free, quota - std::min(quota, stored));
    if (stored + free != 0) return DiskSpace{.total = stored + free, .free = free};
  }
  return std::nullopt;
} catch (const nlohmann::json::exception&) {
  return std::nullopt;
}

void Gauge::start(const Client& client, const std::string& pool) {
  std::call_once(started_, [&] { measure(client, pool); });
}

bool Gauge::take_turn() {
  const std::lock_guard lock(mutex_);
  if (system_clock().now() < next_turn_) return false;
  next_turn_ = Instant::max();
  return true;
}

void Gauge::measure(const Client& client, const std::string& pool) {
  const auto answer = client.ask_monitor(R"({"prefix": "df", "detail": "detail", "format": "json"})");
  const std::optional<DiskSpace> space = answer ? space_in(*answer, pool) : std::nullopt;
  const std::uint64_t identity = std::hash<std::string>()(client.cluster_id() + pool);

  const std::lock_guard lock(mutex_);
  if (space) reading_ = *space;
  reading_.filesystem = identity;
  next_turn_ = system_clock().now() + kMeasureEvery;
}

DiskSpace Gauge::reading() const {
  const std::lock_guard lock(mutex_);
  return reading_;
}

}  // namespace lccr::backend::rados
