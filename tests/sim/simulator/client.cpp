#include "tests/sim/simulator/client.h"

#include <linux/falloc.h>
#include <sys/stat.h>

#include <algorithm>

namespace lccr::sim {
namespace {

template <typename T>
Status without_value(const Result<T>& result) {
  return result ? Status() : Status(Failure(result.error()));
}

}  // namespace

Status Client::perform(const Change& change) {
  return change.kind <= Change::Kind::kExchange ? change_name(change) : change_node(change);
}

Status Client::change_name(const Change& change) {
  using enum Change::Kind;
  const fs::InodeId directory = LCCR_TRY(resolve(parent_of(change.path))).id;
  const std::string name = name_in(change.path);
  if (change.kind == kCreate) {
    return without_value(volume_.create(directory, name, {.mode = change.mode, .target = change.data}));
  }
  const fs::InodeId id = LCCR_TRY(volume_.lookup(directory, name)).id;
  if (change.kind == kRemoveOpen) volume_.hold(id);
  if (change.kind == kRemove || change.kind == kRemoveOpen) {
    return S_ISDIR(change.mode) ? volume_.remove_directory(directory, name) : volume_.unlink(directory, name);
  }
  const fs::InodeId to = LCCR_TRY(resolve(parent_of(change.other))).id;
  if (change.kind == kLink) return without_value(volume_.link(id, to, name_in(change.other)));
  return volume_.rename(directory, name, to, name_in(change.other),
                        change.kind == kExchange ? fs::RenameMode::kExchange : fs::RenameMode::kReplace);
}

Status Client::change_node(const Change& change) {
  using enum Change::Kind;
  const fs::InodeId id = LCCR_TRY(resolve(change.path)).id;
  switch (change.kind) {
    case kWrite:
      return volume_.write(id, change.offset, bytes_of(change.data));
    case kResize:
      return without_value(volume_.change(id, {.size = change.size}));
    case kPunch:
      return volume_.allocate(id, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, change.offset, change.size);
    case kStamp:
      return without_value(volume_.change(id, stamp_of(change)));
    case kSetXattr:
      return volume_.set_xattr(id, change.other, change.data);
    default:
      return volume_.remove_xattr(id, change.other);
  }
}

Result<Node> Client::read_node(const std::string& path) {
  const fs::Attributes found = LCCR_TRY(resolve(path));
  Node node{.mode = found.mode,
            .owner = found.owner,
            .links = S_ISDIR(found.mode) ? 0 : found.links,
            .mtime = found.mtime};
  if (S_ISREG(found.mode)) node.contents = LCCR_TRY(read_range(path, 0, found.size + 1));
  if (S_ISLNK(found.mode)) node.contents = LCCR_TRY(volume_.read_link(found.id));
  const std::vector<std::string> names = LCCR_TRY(volume_.list_xattrs(found.id));
  for (const std::string& name : names) node.xattrs[name] = LCCR_TRY(volume_.get_xattr(found.id, name));
  return node;
}

Result<std::string> Client::read_range(const std::string& path, std::uint64_t offset, std::uint64_t size) {
  const fs::InodeId id = LCCR_TRY(resolve(path)).id;
  std::string text(size, '?');  // not zeros, which a hole must supply
  const std::size_t got = LCCR_TRY(volume_.read(id, offset, std::as_writable_bytes(std::span(text))));
  text.resize(got);
  return text;
}

Result<std::vector<std::string>> Client::children(const std::string& directory) {
  constexpr std::size_t kAtOnce = 5;
  const fs::InodeId id = LCCR_TRY(resolve(directory)).id;
  std::vector<std::string> paths;
  for (fs::Cookie cookie = fs::kFirstCookie;;) {
    const std::vector<fs::DirectoryEntry> entries = LCCR_TRY(volume_.list(id, cookie, kAtOnce));
    for (const fs::DirectoryEntry& entry : entries) paths.push_back(directory + "/" + entry.name);
    if (entries.size() < kAtOnce) break;
    cookie = entries.back().next;
  }
  std::ranges::sort(paths);
  return paths;
}

Result<Model> Client::read_everything() {
  Model model;
  for (std::vector<std::string> unread = {""}; !unread.empty();) {
    const std::string path = std::move(unread.back());
    unread.pop_back();
    const fs::Attributes found = LCCR_TRY(resolve(path));
    Node node = LCCR_TRY(read_node(path));
    model.add(path, static_cast<std::uint64_t>(found.id), std::move(node));
    if (!S_ISDIR(found.mode)) continue;
    const std::vector<std::string> below = LCCR_TRY(children(path));
    unread.insert(unread.end(), below.begin(), below.end());
  }
  return model;
}

Result<fs::Attributes> Client::resolve(const std::string& path) {
  if (path.empty()) return volume_.attributes(fs::kRootInode);
  const fs::InodeId directory = LCCR_TRY(resolve(parent_of(path))).id;
  return volume_.lookup(directory, name_in(path));
}

}  // namespace lccr::sim
