#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>

#include "codec/analysis/paper.h"
#include "mount-tools/plan/plan_report.h"

namespace lccr::tools {
namespace {

using Json = nlohmann::ordered_json;

/// A count of groups is whole unless the groups differ.
Json count(double value) { return value == std::floor(value) ? Json(std::lround(value)) : Json(value); }

Json json_of(const codec::Figures& figures) {
  return {{"overhead", figures.overhead},
          {"can_lose_disks", figures.tolerance.disks},
          {"can_lose_groups", figures.tolerance.groups},
          {"exact", figures.tolerance.exact},
          {"disk_repair_reads", figures.disk.reads},
          {"disk_repair_disks", figures.disk.helpers},
          {"group_repair_reads", figures.group ? Json(figures.group->reads) : Json()},
          {"group_repair_groups", figures.group ? count(figures.group->helpers) : Json()}};
}

Json json_of(const std::vector<codec::Odds>& all) {
  Json list = Json::array();
  for (const codec::Odds& odds : all) {
    list.push_back(
        {{"lost", odds.lost}, {"tried", odds.tried}, {"survived", odds.survived}, {"sampled", odds.sampled}});
  }
  return list;
}

Json json_of(const codec::Assessment& code) {
  const std::vector<unsigned> sizes = codec::group_sizes(code.recipe);
  Json json = {{"code", to_string(code.recipe.spec)},
               {"disks", std::reduce(sizes.begin(), sizes.end())},
               {"group_sizes", sizes},
               {"mountable", !code.unmountable}};
  json.update(json_of(code.figures));
  json["paper"] = nullptr;
  if (const auto paper = codec::paper_figures(code.recipe)) {
    json["paper"] = json_of(*paper);
    json["paper"].erase("exact");
  }
  return json;
}

}  // namespace

std::string as_json(const codec::Assessment& code) {
  Json json = json_of(code);
  json["disk_losses"] = json_of(code.disk_odds);
  json["group_losses"] = json_of(code.group_odds);
  return json.dump(2) + "\n";
}

std::string as_json(const codec::Shortlist& list) {
  Json json = {{"default", list.chosen ? Json(to_string(*list.chosen)) : Json()},
               {"codes", Json::array()},
               {"reed_solomon", Json::array()}};
  for (const codec::Assessment& code : list.codes) json["codes"].push_back(json_of(code));
  for (const codec::Reference& reference : list.references) {
    Json row = {{"data", reference.data}, {"parity", reference.parity}};
    row.update(json_of(reference.figures));
    json["reed_solomon"].push_back(row);
  }
  return json.dump(2) + "\n";
}

}  // namespace lccr::tools
