#include "mount-tools/system/units.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <ctime>
#include <optional>
#include <span>

#include "backend/base/bytes.h"

namespace lccr::tools {
namespace {

struct Unit {
  std::string_view name;
  double value;
};

/// A number that is not negative, times the unit that follows it, up to `most`.
std::optional<double> parse_quantity(std::string_view text, std::span<const Unit> units, double most) {
  double number = 0;
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), number, std::chars_format::fixed);
  std::string name(rest, text.end());
  std::ranges::transform(name, name.begin(), [](unsigned char c) { return std::tolower(c); });
  const auto unit = std::ranges::find(units, name, &Unit::name);
  if (error != std::errc() || unit == units.end()) return std::nullopt;
  number *= unit->value;
  return number >= 0 && number <= most ? std::optional(number) : std::nullopt;
}

}  // namespace

Result<std::uint64_t> parse_size(std::string_view text) {
  constexpr double kTiB = 1024 * kGiB;
  static constexpr auto kUnits = std::to_array<Unit>({{"", 1},
                                                      {"b", 1},
                                                      {"k", kKiB},
                                                      {"kb", kKiB},
                                                      {"kib", kKiB},
                                                      {"m", kMiB},
                                                      {"mb", kMiB},
                                                      {"mib", kMiB},
                                                      {"g", kGiB},
                                                      {"gb", kGiB},
                                                      {"gib", kGiB},
                                                      {"t", kTiB},
                                                      {"tb", kTiB},
                                                      {"tib", kTiB}});
  const auto bytes = parse_quantity(text, kUnits, 1024 * kTiB);
  if (!bytes) return fail(EINVAL, "'{}' is not a size: write one like 512K, 100M or 2G", text);
  return static_cast<std::uint64_t>(*bytes);
}

Result<Duration> parse_duration(std::string_view text) {
  constexpr double kDay = 86400;
  static constexpr auto kUnits =
      std::to_array<Unit>({{"", 1}, {"s", 1}, {"m", 60}, {"h", 3600}, {"d", kDay}, {"w", 7 * kDay}});
  const auto seconds = parse_quantity(text, kUnits, 3653 * kDay);
  if (!seconds || text.ends_with('M')) {  // to systemd that is a month, and here it would be a minute
    return fail(EINVAL, "'{}' is not a time: write seconds, or one like 5m, 12h or 30d, up to ten years",
                text);
  }
  return std::chrono::duration_cast<Duration>(std::chrono::duration<double>(*seconds));
}

std::string format_size(std::uint64_t bytes) {
  if (bytes < kKiB) return fmt::format("{} B", bytes);
  constexpr std::string_view kPrefixes = "KMGTPE";
  double value = static_cast<double>(bytes) / 1024;
  std::size_t prefix = 0;
  for (; value >= 1024; value /= 1024) ++prefix;
  return fmt::format("{:.1f} {}iB", value, kPrefixes[prefix]);
}

std::string format_duration(Duration time) {
  const auto seconds = std::chrono::round<std::chrono::seconds>(time).count();
  if (seconds < 60) return fmt::format("{} s", seconds);
  if (seconds < 3600) return fmt::format("{} min {} s", seconds / 60, seconds % 60);
  return fmt::format("{} h {} min", seconds / 3600, seconds / 60 % 60);
}

std::string format_date(std::uint64_t seconds) {
  const auto time = static_cast<std::time_t>(seconds);
  std::tm parts{};
  std::array<char, 64> text{};
  if (::localtime_r(&time, &parts) == nullptr) return "an unknown date";
  return {text.data(), std::strftime(text.data(), text.size(), "%Y-%m-%d %H:%M", &parts)};
}

}  // namespace lccr::tools
