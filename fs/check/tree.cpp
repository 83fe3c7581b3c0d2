// The part of an inspection that checks inodes, names and attributes against each other.
#include "fs/check/inspection.h"
#include "fs/rules/rules.h"
#include "fs/walk.h"

namespace lccr::fs {

Status Inspection::count_inodes() {
  const Totals totals = journal_.ledger().totals();
  LCCR_TRY(
      walk_values<Inode>(scan_of(journal_), Table::kInode, [&](InodeId id, KeyReader, const Inode& inode) {
        const std::uint64_t file_end = inode.trim_from ? kNoLimit : inode.size;
        nodes_.push_back(
            {.id = id,
             .parent = inode.parent,
             .bound = inode.is_directory() ? static_cast<std::uint64_t>(inode.next_cookie) : file_end,
             .entries = {inode.entries},
             .stored = {inode.stored},
             .xattr_names = {inode.xattr_names},
             .links = inode.links,
             .mode = inode.mode,
             .orphan = {inode.is_orphan()},
             .rooted = id == kRootInode});
        if (id >= totals.next_inode) fault(id, "its number would be given out again");
        return proceed();
      }));
  report_.inodes = nodes_.size();
  if (totals.inodes != nodes_.size()) {
    fault(kVolume, "the summary counts {} inodes, and there are {}", totals.inodes, nodes_.size());
  }
  const Node* root = find(kRootInode);
  if (root == nullptr || !S_ISDIR(root->mode)) fault(kVolume, "there is no root directory");
  return {};
}

Status Inspection::count_names() {
  return walk_values<Entry>(scan_of(journal_), Table::kName,
                            [&](InodeId id, KeyReader key, const Entry& entry) {
                              const std::string_view name = key.name();
                              Node* directory = find(id);
                              Node* named = find(entry.id);
                              if (directory == nullptr || !S_ISDIR(directory->mode)) {
                                fault(id, "it is no directory, yet it holds the name '{}'", name);
                                return proceed();
                              }
                              ++directory->entries.found;
                              if (!rules::check_name(name) || name == "." || name == "..")
                                fault(id, "'{}' is not a valid name", name);
                              if (entry.cookie < kLeastCookie || entry.cookie >= Cookie{directory->bound}) {
                                fault(id, "the name '{}' has a cookie that was never given out", name);
                              }
                              if (named == nullptr) {
                                fault(id, "the name '{}' leads to no inode", name);
                                return proceed();
                              }
                              ++named->names;
                              if (S_ISDIR(named->mode)) ++directory->subdirectories;
                              if (S_ISDIR(named->mode) && named->parent != id)
                                fault(entry.id, "its parent is not the directory that names it");
                              return proceed();
                            });
}

Status Inspection::count_listings() {
  return walk_values<Listed>(
      scan_of(journal_), Table::kListing, [&](InodeId id, KeyReader key, const Listed& listed) -> Status {
        const auto entry =
            LCCR_TRY(journal_.read([&](const View& view) { return view.entry(id, listed.name); }));
        Node* directory = find(id);
        const Node* named = find(listed.id);
        if (!entry || entry->id != listed.id || entry->cookie != key.falling()) {
          fault(id, "it lists '{}', and a lookup finds another inode or none", listed.name);
        } else if (directory != nullptr) {
          ++directory->listed;
        }
        if (named != nullptr && named->mode >> kTypeShift != listed.type) {
          fault(id, "it lists '{}' as another type of file than it is", listed.name);
        }
        return proceed();
      });
}

Status Inspection::count_attributes() {
  return walk(scan_of(journal_), Table::kXattr, [&](KeyReader key, std::string_view) {
    const InodeId id{key.rising()};
    if (Node* node = find(id)) {
      node->xattr_names.found += static_cast<std::uint32_t>(key.name().size() + 1);
    } else {
      fault(id, "it does not exist, yet it has the attribute '{}'", key.name());
    }
    return proceed();
  });
}

Status Inspection::count_orphans() {
  return walk(scan_of(journal_), Table::kOrphan, [&](KeyReader key, std::string_view) {
    const InodeId id{key.rising()};
    if (Node* node = find(id)) {
      node->orphan.found = true;
    } else {
      fault(id, "it does not exist, yet it waits to be freed");
    }
    return proceed();
  });
}

Status Inspection::compare_counts() {
  for (const Node& node : nodes_) {
    const auto compare = [&](const auto& tally, std::string_view what) {
      if (tally.stated != tally.found)
        fault(node.id, "it counts {} {}, and has {}", tally.stated, what, tally.found);
    };
    compare(node.entries, "entries");
    compare(node.stored, "bytes in extents");
    compare(node.xattr_names, "bytes of attribute names");
    compare_links(node);
    if (node.listed < node.entries.found) {
      fault(node.id, "its listing lacks {} of its names", node.entries.found - node.listed);
    }
    const bool astray = options_.log && node.logged < node.stored.found;
    if ((astray && !unreadable_.contains(node.id)) || node.stored.found < node.stored.stated)
      report_.misplaced.insert(node.id);
    if (astray) {
      fault(node.id, "{} of its bytes point where the log holds no such data",
            node.stored.found - node.logged);
    }
    if (node.orphan.stated && !node.orphan.found) fault(node.id, "its space would never be freed");
    if (!node.orphan.stated && node.orphan.found) fault(node.id, "it is in use, yet it waits to be freed");
    LCCR_TRY(proceed());
  }
  return {};
}

void Inspection::compare_links(const Node& node) {
  std::uint32_t links = node.names;
  if (S_ISDIR(node.mode)) {
    const std::uint32_t places = node.names + (node.id == kRootInode ? 1 : 0);
    if (places > 1) fault(node.id, "it is a directory in {} places", places);
    if (places == 0 && node.links == 0 && node.entries.found > 0)
      fault(node.id, "it is removed, and not empty");
    links = places == 0 ? 0 : 2 + node.subdirectories;
  }
  if (node.links != links) fault(node.id, "it counts {} links, and has {}", node.links, links);
}

/// Directories that name each other in a ring pass all other checks.
Status Inspection::follow_parents() {
  for (Node& start : nodes_) {
    if (!S_ISDIR(start.mode) || start.names == 0) continue;
    std::set<Node*> way;
    Node* node = &start;
    while (node != nullptr && !node->rooted && way.insert(node).second) node = find(node->parent);
    if (node == nullptr || !node->rooted) fault(start.id, "no path leads to it from the root");
    for (Node* passed : way) passed->rooted = true;  // or reported
    LCCR_TRY(proceed());
  }
  return {};
}

}  // namespace lccr::fs
