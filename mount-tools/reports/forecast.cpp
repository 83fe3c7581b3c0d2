#include "mount-tools/reports/forecast.h"

#include <nlohmann/json.hpp>

#include "backend/base/log.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/reports/sharing.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

std::string_view fate_of(const backend::Forecast::Shift& disk) {
  if (disk.leaves) return "leaves";
  return disk.joins ? "joins" : "stays";
}

std::string list_shifts(const backend::Forecast& forecast) {
  std::string text;
  for (const backend::Forecast::Shift& disk : forecast.disks) {
    if (!disk.joins && !disk.leaves && disk.bytes_before == disk.bytes_after) continue;
    text += fmt::format("{:>5}  {:<6}  {:>10}  {:>10}  {}\n", disk.group, fate_of(disk),
                        format_size(disk.bytes_before), format_size(disk.bytes_after), printable(disk.path));
  }
  if (text.empty()) return text;
  return fmt::format("\ngroup  {:<6}  {:>10}  {:>10}  disk\n{}\n", "", "holds", "would hold", text);
}

}  // namespace

std::string as_text(const backend::Forecast& forecast) {
  const backend::Health& after = forecast.after;
  return fmt::format(
      "This is a dry run: nothing was changed.\n"
      "It would move {}, and rebuild {} from other disks.\n"
      "{}"
      "The pool would have {} in {} with the code {}.\n"
      "It would hold about {}, of which {} would be free.\n"
      "It would survive {}.\n"
      "{}",
      format_size(forecast.bytes_moved), format_size(forecast.bytes_rebuilt), list_shifts(forecast),
      counted(after.disks.size(), "disk"), counted(after.disks.back().group + 1, "group"), after.code,
      format_size(forecast.capacity), format_size(forecast.bytes_free), describe_tolerance(after),
      describe_sharing(after));
}

std::string as_json(const backend::Forecast& forecast) {
  const backend::Health& after = forecast.after;
  nlohmann::ordered_json json = {{"dry_run", true},
                                 {"bytes_to_move", forecast.bytes_moved},
                                 {"bytes_to_rebuild", forecast.bytes_rebuilt},
                                 {"code", after.code},
                                 {"bytes_total", forecast.capacity},
                                 {"bytes_free", forecast.bytes_free},
                                 {"can_lose_disks", after.can_lose_disks},
                                 {"can_lose_groups", after.can_lose_groups},
                                 {"can_lose_devices", sharing_of(after).can_lose_devices},
                                 {"exact", after.exact}};
  for (const backend::Forecast::Shift& disk : forecast.disks) {
    json["disks"].push_back({{"path", unicode(disk.path)},
                             {"group", disk.group},
                             {"change", fate_of(disk)},
                             {"bytes_before", disk.bytes_before},
                             {"bytes_after", disk.bytes_after}});
  }
  return json.dump(2, ' ', true) + "\n";
}

}  // namespace lccr::tools
