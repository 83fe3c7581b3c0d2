#include "tests/stress/history.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <set>
#include <stdexcept>

namespace lccr::e2e {
namespace {

/// Empty if the file is the same in both.
std::string compare_file(const std::string& name, const Files& expected, const Files& found) {
  if (expected.contains(name) != found.contains(name))
    return found.contains(name) ? "is there" : "is missing";
  return found.contains(name) ? first_difference(expected.at(name), found.at(name)) : "";
}

}  // namespace

void Change::apply(Files& files) const {
  std::string& contents = files[name];
  switch (kind) {
    case Kind::kCreate:
      break;
    case Kind::kWrite:
    case Kind::kStore:
    case Kind::kPunch:
      contents.resize(std::max(contents.size(), offset + bytes.size()));
      contents.replace(offset, bytes.size(), bytes);
      break;
    case Kind::kTruncate:
      contents.resize(offset);
      break;
    case Kind::kRename:
      files[new_name] = std::move(contents);
      [[fallthrough]];
    case Kind::kRemove:
      files.erase(name);
  }
}

bool Change::explains(const std::string& before, const std::string& after) const {
  if (kind != Kind::kWrite && kind != Kind::kStore) return false;
  if (after.size() < before.size() || after.size() > std::max(before.size(), offset + bytes.size()))
    return false;
  std::string expected = before;
  expected.resize(after.size());
  for (std::size_t at = offset; at < std::min(after.size(), offset + bytes.size()); ++at) {
    if (at >= before.size() || after[at] != before[at]) expected[at] = bytes[at - offset];
  }
  return expected == after && (after.size() == before.size() || after.size() > offset);
}

std::string Change::describe() const {
  constexpr std::array kNames = {"create", "write", "store", "truncate", "punch", "rename", "remove"};
  return fmt::format("{} {} {}+{} {}", kNames.at(static_cast<std::size_t>(kind)), name, offset, bytes.size(),
                     new_name);
}

std::string first_difference(const std::string& expected, const std::string& found) {
  if (expected == found) return "";
  return fmt::format("has {} bytes for {}, and differs from byte {} on", found.size(), expected.size(),
                     std::ranges::mismatch(expected, found).in1 - expected.begin());
}

void History::add(Change change) {
  change.apply(now_);
  since_.push_back(std::move(change));
}

void History::acknowledge(std::uint64_t moment) {
  for (; !since_.empty() && since_.front().finished < moment; since_.pop_front())
    since_.front().apply(durable_);
}

void History::recover(Files found) {
  std::set<std::string> differing;
  const auto compare = [&](const std::string& name) {
    differing.erase(name);
    if (!compare_file(name, durable_, found).empty()) differing.insert(name);
  };
  for (const Files* files : {&durable_, &found}) {
    for (const auto& [name, contents] : *files) compare(name);
  }
  std::string story;
  for (const std::string& name : differing)
    story += fmt::format("\n  {} {}", name, compare_file(name, durable_, found));

  for (const Change& change : since_) {
    if (differing.empty()) break;
    if (differing == std::set{change.name} && durable_.contains(change.name) && found.contains(change.name) &&
        change.explains(durable_.at(change.name), found.at(change.name))) {
      differing.clear();
      break;
    }
    change.apply(durable_);
    compare(change.name);
    compare(change.new_name);
    story += fmt::format("\n  after {}, {} files differ", change.describe(), differing.size());
  }
  if (!differing.empty()) {
    throw std::runtime_error("the files are not those that fsync acknowledged, nor any later state:" + story);
  }
  since_.clear();
  durable_ = found;
  now_ = std::move(found);
}

}  // namespace lccr::e2e
