#include "tests/sim/simulator/model.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <utility>

namespace lccr::sim {

std::string describe(const Change& change) {
  constexpr std::array kVerbs = {"create", "link",   "remove", "remove open", "rename",    "exchange",
                                 "write",  "resize", "punch",  "stamp",       "set xattr", "remove xattr"};
  return fmt::format("{} {} {} ({} at {})", kVerbs.at(static_cast<std::size_t>(change.kind)), change.path,
                     change.other, change.size + change.data.size(), change.offset);
}

fs::AttributeChange stamp_of(const Change& change) {
  const auto number = static_cast<std::uint32_t>(change.size);
  return {.permissions = change.mode,
          .uid = number,
          .gid = number + 1,
          .mtime = fs::Timestamp{.seconds = number, .nanoseconds = number}};
}

std::string parent_of(const std::string& path) { return path.substr(0, path.rfind('/')); }

std::string name_in(const std::string& path) { return path.substr(path.rfind('/') + 1); }

bool is_within(const std::string& path, const std::string& directory) {
  return path.starts_with(directory) && (path.size() == directory.size() || path[directory.size()] == '/');
}

void Model::add(const std::string& path, std::uint64_t identity, Node node) {
  names_[path] = identity;
  nodes_[identity] = std::make_shared<Node>(std::move(node));
}

void Model::apply(const Change& change) {
  using enum Change::Kind;
  switch (change.kind) {
    case kCreate:
      return add(change.path, nodes_.rbegin()->first + 1,
                 {.mode = change.mode, .links = S_ISDIR(change.mode) ? 0U : 1U, .contents = change.data});
    case kLink:
      ++edit(change.path).links;
      names_[change.other] = names_.at(change.path);
      return;
    case kRemove:
    case kRemoveOpen:
      return remove(change.path);
    case kRename:
      if (has(change.other)) remove(change.other);
      return names_.merge(uproot(change.path, change.other));
    case kExchange: {
      Names first = uproot(change.path, change.other);
      names_.merge(uproot(change.other, change.path));
      return names_.merge(first);
    }
    case kSetXattr:
      edit(change.path).xattrs[change.other] = change.data;
      return;
    case kRemoveXattr:
      edit(change.path).xattrs.erase(change.other);
      return;
    default:
      break;
  }

  Node& file = edit(change.path);
  file.mtime.reset();
  if (change.kind == kWrite) {
    file.contents.resize(std::max(file.contents.size(), change.offset));
    file.contents.replace(change.offset, change.data.size(), change.data);
  } else if (change.kind == kResize) {
    file.contents.resize(change.size);
  } else if (change.kind == kPunch) {
    file.contents.replace(change.offset, change.size, change.size, '\0');
  } else {
    const fs::AttributeChange stamp = stamp_of(change);
    file.mode = S_IFREG | *stamp.permissions;
    file.owner = {*stamp.uid, *stamp.gid};
    file.mtime = stamp.mtime;
  }
}

std::vector<std::string> Model::paths() const {
  std::vector<std::string> all;
  all.reserve(names_.size());
  for (const auto& [path, identity] : names_) all.push_back(path);
  return all;
}

std::vector<std::string> Model::children(const std::string& directory) const {
  std::vector<std::string> all = paths();
  std::erase_if(all, [&](const std::string& path) { return path.empty() || parent_of(path) != directory; });
  return all;
}

std::string Model::difference(const Model& found) const {
  for (const auto& [path, identity] : found.names_) {
    if (!has(path)) return path + " should not be there";
  }
  std::map<std::uint64_t, std::string> first_paths;
  for (const auto& [path, identity] : names_) {
    if (!found.has(path)) return path + " is gone";
    const std::string& first = first_paths.try_emplace(identity, path).first->second;
    if (!found.same_node(path, first)) return fmt::format("{} is no longer a link to {}", path, first);
    const std::string wrong = sim::difference(at(path), found.at(path));
    if (!wrong.empty()) return fmt::format("{} has {}", path, wrong);
  }
  return {};
}

Node& Model::edit(const std::string& path) {
  const auto copy = std::make_shared<Node>(at(path));
  nodes_[names_.at(path)] = copy;
  return *copy;
}

void Model::remove(const std::string& path) {
  if (at(path).links > 1) {
    --edit(path).links;
  } else {
    nodes_.erase(names_.at(path));
  }
  names_.erase(path);
}

Model::Names Model::uproot(const std::string& path, const std::string& to) {
  Names moved;
  for (const std::string& name : paths()) {
    if (is_within(name, path)) moved[to + name.substr(path.size())] = names_.extract(name).mapped();
  }
  return moved;
}

std::string difference(const Node& expected, const Node& found) {
  if (found.mode != expected.mode) return fmt::format("mode {:o}, not {:o}", found.mode, expected.mode);
  if (found.owner != expected.owner) return "another owner";
  if (found.links != expected.links) return fmt::format("{} links, not {}", found.links, expected.links);
  if (found.contents.size() != expected.contents.size()) {
    return fmt::format("size {}, not {}", found.contents.size(), expected.contents.size());
  }
  if (found.contents != expected.contents) {
    const auto wrong = std::ranges::mismatch(found.contents, expected.contents).in1;
    return fmt::format("a wrong byte at {}", wrong - found.contents.begin());
  }
  if (expected.mtime && found.mtime != expected.mtime) return "another mtime";
  return found.xattrs == expected.xattrs ? "" : "other xattrs";
}

}  // namespace lccr::sim
