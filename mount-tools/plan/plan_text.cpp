#include <algorithm>
#include <array>
#include <cmath>

#include "codec/analysis/paper.h"
#include "mount-tools/plan/plan_report.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

using codec::Figures;

/// To two decimals, without trailing zeros.
std::string brief(double value) { return fmt::format("{}", std::round(value * 100) / 100); }

bool has_global_group(const codec::Spec& spec) {
  return codec::construction_of(spec.family).layout == codec::Layout::kGlobal;
}

std::string layout_of(const codec::Recipe& recipe) {
  const std::vector<unsigned> sizes = codec::group_sizes(recipe);
  const bool global = has_global_group(recipe.spec);
  return fmt::format("{} of {}{}", counted(recipe.groups - (global ? 1 : 0), "group"),
                     counted(sizes.front(), "disk"),
                     global ? fmt::format(", and a last group of {} for global parities", sizes.back()) : "");
}

constexpr std::array kLabels{"Bytes stored per byte of data",
                             "Survives any ... disks",
                             "  or any ... whole groups",
                             "Rebuilding a disk: bytes read per byte",
                             "  from ... disks, on average",
                             "Rebuilding a group: bytes read per byte",
                             "  from ... groups"};

/// One for each label. `mark` follows a tolerance that is not exact.
std::array<std::string, kLabels.size()> values_of(const Figures& figures, std::string_view mark = "+") {
  return {brief(figures.overhead),
          fmt::format("{}{}", figures.tolerance.disks, figures.tolerance.exact ? "" : mark),
          fmt::format("{}", figures.tolerance.groups),
          brief(figures.disk.reads),
          brief(figures.disk.helpers),
          figures.group ? brief(figures.group->reads) : "-",
          figures.group ? brief(figures.group->helpers) : "-"};
}

constexpr std::string_view kBoundNote =
    "+ The search was cut short: the code survives this much, and perhaps more.\n";

/// Rounded down, so that only all is 100%.
std::string odds_lines(const std::vector<codec::Odds>& all, std::string_view noun) {
  std::string text;
  for (const codec::Odds& odds : all) {
    const std::uint64_t hundredths = odds.survived * 10'000 / odds.tried;
    text += fmt::format("  {:<10}{:>5}.{:02}%   {} of {} {}\n", counted(odds.lost, noun), hundredths / 100,
                        hundredths % 100, odds.survived, odds.tried,
                        odds.sampled ? "picked at random" : "possible");
  }
  return text;
}

std::string table_row(std::string_view name, const Figures& figures) {
  const auto v = values_of(figures);
  return fmt::format("{:<24}{:>8}{:>8}{:>8}{:>8}{:>7}{:>8}{:>8}\n", name, v[0], v[1], v[2], v[3], v[4], v[5],
                     v[6]);
}

}  // namespace

std::string as_text(const codec::Assessment& code) {
  std::string text = fmt::format("{} on {}\n\n", to_string(code.recipe.spec), layout_of(code.recipe));
  const auto values = values_of(code.figures, code.unmountable ? "" : "+");
  const auto claims =
      values_of(codec::paper_figures(code.recipe).value_or(code.figures), code.unmountable ? "" : "+");
  for (std::size_t i = 0; i < kLabels.size(); ++i) {
    text += fmt::format("{:<41}{:>6}{}\n", kLabels[i], values[i],
                        claims[i] == values[i] ? "" : "   the paper says " + claims[i]);
  }

  const std::string odds = odds_lines(code.disk_odds, "disk") + odds_lines(code.group_odds, "group");
  if (!odds.empty()) text += "\nLarger losses that it still survives:\n" + odds;

  std::string notes;
  if (code.unmountable) {
    notes += code.unmountable->message +
             ".\nThese figures come from a model with one cell in a chunk, and are not exact.\n";
  } else if (!code.figures.tolerance.exact) {
    notes += kBoundNote;
  }
  if (code.recipe.groups > 1 && !code.figures.group) {
    notes += code.unmountable ? "The model" : "This code";
    notes += " cannot survive the loss of a whole group.\n";
  }
  return notes.empty() ? text : text + "\n" + notes;
}

std::string as_text(const codec::Shortlist& list) {
  std::string text =
      "                                    survives any    disk rebuild   group rebuild\n"
      "code                    overhead   disks  groups   reads  disks   reads  groups\n";
  for (const codec::Assessment& code : list.codes) {
    const codec::Spec& spec = code.recipe.spec;
    text += table_row(to_string(spec) + (spec == list.chosen ? " *" : ""), code.figures);
  }
  for (const codec::Reference& reference : list.references) {
    text +=
        table_row(fmt::format("(Reed-Solomon {}+{})", reference.data, reference.parity), reference.figures);
  }

  const auto any_code = [&](auto&& test) { return std::ranges::any_of(list.codes, test); };
  text += "\n";
  if (list.chosen) text += "* What 'lccrfs create' takes if it is given no --code.\n";
  if (any_code([](const auto& code) { return !code.figures.tolerance.exact; })) text += kBoundNote;
  if (any_code([](const auto& code) { return has_global_group(code.recipe.spec); })) {
    text += "A -local code keeps global parities in the last group: 'plan --code' counts only the others.\n";
  }
  return text +
         "Overhead is bytes stored per byte of data. Reads are bytes read per byte rebuilt.\n"
         "Reed-Solomon over all the disks is here for comparison, and cannot be mounted.\n";
}

}  // namespace lccr::tools
