#include <nlohmann/json.hpp>

#include "mount-tools/reports/reports.h"
#include "mount-tools/reports/sharing.h"

namespace lccr::tools {
namespace {

using Json = nlohmann::ordered_json;

std::string finish(const Json& json) { return json.dump(2, ' ', true) + "\n"; }

void add_dropped_tails(Json& json, const std::vector<backend::DroppedTail>& dropped) {
  Json& tails = json["dropped_tails"] = Json::array();
  for (const auto& [object, offset] : dropped)
    tails.push_back({{"object", unicode(object)}, {"offset", offset}});
}

void add_losses(Json& json, const Losses& losses) {
  Json& files = json["damaged_files"] = Json::array();
  for (const std::string& file : losses.report.files) files.push_back(unicode(file));
  json["damaged_index"] = losses.report.index;
  json["damage_needs_key"] = losses.needs_key;
}

Json describe(const backend::ScrubRecord& record) {
  return {{"bytes_checked", record.bytes_checked},
          {"repaired", record.repaired},
          {"unrecoverable", record.unrecoverable},
          {"started", record.started},
          {"finished", record.finished}};
}

Json describe(const backend::DiskHealth& disk) {
  return {{"path", unicode(disk.path)},
          {"group", disk.group},
          {"state", name_of(disk.state)},
          {"reason", unicode(disk.reason)},
          {"cause", name_of(disk.trouble)},
          {"unreliable", disk.unreliable},
          {"leaving", disk.leaving},
          {"out_of_space", disk.out_of_space},
          {"bytes_stored", disk.bytes_stored},
          {"bytes_behind", disk.bytes_behind},
          {"bytes_read", disk.bytes_read},
          {"bytes_written", disk.bytes_written},
          {"errors",
           {{"read", disk.errors.read},
            {"write", disk.errors.write},
            {"checksum", disk.errors.checksum},
            {"timeout", disk.errors.timeout}}}};
}

}  // namespace

std::string as_json(const StatusReport& report) {
  const backend::Health& health = report.health;
  const Opener& opener = report.opener;
  Json json = {{"state", name_of(state_of(report))},
               {"id", health.id.hex()},
               {"code", unicode(health.code)},
               {"encrypted", opener.encrypted},
               {"writable", is_writable(report)},
               {"majority", health.majority},
               {"can_lose_disks", health.can_lose_disks},
               {"can_lose_groups", health.can_lose_groups},
               {"exact", health.exact},
               {"bytes_stored", health.bytes_stored},
               {"reshaping", health.reshaping},
               {"mount_point", opener.mount_point.empty() ? Json() : Json(unicode(opener.mount_point))},
               {"pid", opener.inspecting ? Json() : Json(opener.pid)},
               {"kernel", opener.kernel},
               {"io_engine", opener.io_engine},
               {"last_scrub", health.last_scrub ? describe(*health.last_scrub) : Json()},
               {"unfinished_scrub", health.unfinished_scrub ? describe(*health.unfinished_scrub) : Json()}};
  add_losses(json, report.losses);
  json["searching_damage"] = report.losses.searching;
  json["suspended"] = opener.suspended.empty() ? Json() : Json(unicode(opener.suspended));
  json["lost_changes"] =
      opener.lost_changes ? Json{{"time", opener.lost_changes->time}, {"files", opener.lost_changes->files}}
                          : Json();
  add_dropped_tails(json, health.dropped_tails);

  const Sharing sharing = sharing_of(health);
  json["can_lose_devices"] = sharing.can_lose_devices;
  Json& devices = json["shared_devices"] = Json::array();
  for (const std::vector<std::string>& disks : sharing.devices) {
    Json& paths = devices.emplace_back()["disks"];
    for (const std::string& disk : disks) paths.push_back(unicode(disk));
  }

  Json& jobs = json["jobs"] = Json::array();
  for (const JobProgress& job : report.jobs) {
    jobs.push_back({{"name", job.name}, {"done", job.done}, {"total", job.total}, {"rate", job.rate}});
  }
  Json& disks = json["disks"] = Json::array();
  for (const backend::DiskHealth& disk : health.disks) disks.push_back(describe(disk));
  return finish(json);
}

std::string as_json(const ScrubReport& report) {
  Json json = describe(report.record);
  add_dropped_tails(json, report.dropped_tails);
  add_losses(json, report.losses);
  return finish(json);
}

std::string as_json(const ReplaceReport& report) {
  Json json = {{"bytes_read", report.bytes_read()},
               {"bytes_written", report.rebuild.bytes_written},
               {"disks_read", report.rebuild.sources.size()},
               {"groups_read", report.bytes_read_by_group().size()}};
  add_losses(json, report.losses);
  Json& groups = json["groups"] = Json::array();
  for (const auto& [group, bytes] : report.bytes_read_by_group()) {
    groups.push_back({{"group", group}, {"bytes_read", bytes}});
  }
  Json& sources = json["sources"] = Json::array();
  for (const auto& source : report.rebuild.sources) {
    sources.push_back({{"path", unicode(source.path)}, {"group", source.group}, {"bytes", source.bytes}});
  }
  return finish(json);
}

std::string as_json(const ReshapeReport& report) {
  Json json = {{"bytes_written", report.bytes_written},
               {"code", report.health.code},
               {"can_lose_disks", report.health.can_lose_disks},
               {"can_lose_groups", report.health.can_lose_groups}};
  add_losses(json, report.losses);
  return finish(json);
}

std::string as_json(const Error& error) { return finish({{"error", unicode(error.message)}}); }

}  // namespace lccr::tools
