#include "fs/repair/reconcile.h"

#include <algorithm>
#include <map>

#include "fs/log/log.h"
#include "fs/rules/rules.h"

namespace lccr::fs {
namespace {

class Reconciliation {
 public:
  Reconciliation(Draft& draft, const backend::ObjectStore& store, const ReconcileOptions& options)
      : draft_(draft), options_(options) {
    for (const backend::ObjectInfo& object : store.list(kLogPrefix)) {
      if (const auto reader = store.open(object.id)) log_sizes_[object.id] = (*reader)->size();
    }
  }

  Result<Reconciled> run() {
    LCCR_TRY(each(Table::kInode, &Reconciliation::take_inode));
    for (const InodeId id : {kRootInode, kNameless}) {
      if (const auto found = nodes_.find(id); found != nodes_.end() && !S_ISDIR(found->second.type))
        nodes_.erase(found);
      LCCR_TRY(find_or_make(id, S_IFDIR))->parent = kRootInode;
    }
    LCCR_TRY(each(Table::kExtent, &Reconciliation::take_extent));
    LCCR_TRY(each(Table::kName, &Reconciliation::take_directory));
    LCCR_TRY(each(Table::kName, &Reconciliation::choose_parent));
    break_rings();
    LCCR_TRY(each(Table::kName, &Reconciliation::take_name));
    LCCR_TRY(each(Table::kXattr, &Reconciliation::take_xattr));
    LCCR_TRY(name_the_nameless());
    for (const auto& [id, node] : nodes_) LCCR_TRY(store_inode(id, node));

    const auto highest = static_cast<std::uint64_t>(std::prev(nodes_.find(kNameless))->first);
    draft_.ledger().post({}, {std::max(options_.next_inode, InodeId{highest + 1}), nodes_.size() - 1});
    result_.doubtful.erase(kNameless);
    return std::move(result_);
  }

 private:
  /// What the keys make of an inode.
  struct Node {
    std::uint32_t type = 0;
    bool removed = false;  // it says that it has no name, and can be believed
    bool rooted = false;
    bool has_lost_extents = false;
    std::uint32_t names = 0;
    std::uint32_t subdirectories = 0;
    std::uint32_t xattr_names = 0;
    InodeId parent{};
    std::uint64_t entries = 0;
    std::uint64_t stored = 0;
    std::uint64_t end = 0;           // of its last extent
    std::uint64_t limit = kNoLimit;  // for its extents
  };
  using Take = Status (Reconciliation::*)(InodeId, KeyReader, std::string_view);

  Status each(Table table, Take take) {
    return walk(draft_.scan(), table, [&](KeyReader key, std::string_view value) {
      const InodeId id{key.rising()};
      return (this->*take)(id, key, value);
    });
  }
  Status drop(const KeyReader& key) { return draft_.set(std::string(key.whole()), std::nullopt); }

  Result<Node*> find_or_make(InodeId id, std::uint32_t type) {
    const auto [found, added] = nodes_.try_emplace(id, Node{type});
    if (!added) return &found->second;
    const NewNode node =
        id == kRootInode ? NewNode{S_IFDIR | 0755, 0, options_.owner} : stand_in(type, options_.owner);
    result_.doubtful.insert(id);
    made_.insert(id);
    LCCR_TRY(draft_.set(Key(Table::kInode, id).text(), encode_fields(rules::new_inode(node, options_.time))));
    return &found->second;
  }

  [[nodiscard]] bool is_current(InodeId id) const { return !made_.contains(id) && options_.is_current(id); }

  Status take_inode(InodeId id, KeyReader key, std::string_view value) {
    const std::optional<Inode> inode = decode_fields<Inode>(bytes_of(value));
    if (!inode || id == InodeId{}) return drop(key);
    nodes_[id] = {.type = inode->mode & S_IFMT,
                  .removed = inode->links == 0,
                  .limit = is_current(id) && !inode->trim_from ? inode->size : kMaxFileSize};
    return draft_.pause();
  }

  Status take_extent(InodeId id, KeyReader key, std::string_view value) {
    LCCR_TRY(drop(key));
    const std::optional<Stored> stored = decode_fields<Stored>(bytes_of(value));
    const std::uint64_t end = key.rising();
    if (id == InodeId{} || !stored || stored->size == 0 || stored->size > std::min(end, kMaxDataSize))
      return {};
    Node& file = *LCCR_TRY(find_or_make(id, S_IFREG));
    const Extent whole{*stored, end - stored->size};
    if (!S_ISREG(file.type) || std::max(file.end, whole.offset) >= std::min(end, file.limit)) return {};
    const Extent extent = whole.clip(file.end, file.limit);
    file.end = extent.end();
    const auto object = log_sizes_.find(extent.data.object);
    if (object == log_sizes_.end() || extent.data.offset > object->second ||
        extent.size > object->second - extent.data.offset) {
      file.has_lost_extents = true;
      return {};
    }
    file.stored += extent.size;
    const Ledger::Posting posting{extent.data.object,
                                  static_cast<std::int64_t>(extent.size + kExtentOverhead)};
    draft_.ledger().post({&posting, 1}, {});
    return draft_.set(Key(Table::kExtent, id).rising(extent.end()).text(), encode_fields<Stored>(extent));
  }

  Status take_directory(InodeId id, KeyReader key, std::string_view value) {
    const std::string_view name = key.name();
    if (id == InodeId{} || !decode_fields<Entry>(bytes_of(value)) || !rules::check_name(name) ||
        name == "." || name == "..") {
      return drop(key);
    }
    return S_ISDIR(LCCR_TRY(find_or_make(id, S_IFDIR))->type) ? draft_.pause() : drop(key);
  }

  Status choose_parent(InodeId directory, KeyReader, std::string_view value) {
    const auto named = nodes_.find(LCCR_TRY(decode_value<Entry>(value)).id);
    if (named != nodes_.end() && S_ISDIR(named->second.type) && named->second.parent == InodeId{}) {
      named->second.parent = directory;
    }
    return draft_.pause();
  }

  void break_rings() {
    nodes_.at(kRootInode).rooted = true;
    for (auto& [id, start] : nodes_) {
      std::set<Node*> way;
      for (Node* node = &start; node->parent != InodeId{} && !node->rooted; node = &nodes_.at(node->parent)) {
        if (way.insert(node).second) continue;
        node->parent = {};
        break;
      }
      for (Node* passed : way) passed->rooted = true;
    }
  }

  Status take_name(InodeId directory, KeyReader key, std::string_view value) {
    const InodeId id = LCCR_TRY(decode_value<Entry>(value)).id;
    const auto named = nodes_.find(id);
    if (named == nodes_.end()) {
      result_.lost_names.emplace_back(directory, key.name());
      return drop(key);
    }
    const Node& node = named->second;
    const bool fits = id != kRootInode && id != kNameless &&
                      (!S_ISDIR(node.type) || (node.parent == directory && node.names == 0));
    return fits ? add_entry(directory, key.name(), id) : drop(key);
  }

  Status add_entry(InodeId directory, std::string_view name, InodeId id) {
    Node& parent = nodes_.at(directory);
    Node& node = nodes_.at(id);
    const Cookie cookie{static_cast<std::uint64_t>(kLeastCookie) + parent.entries++};
    ++node.names;
    if (S_ISDIR(node.type)) {
      ++parent.subdirectories;
      node.parent = directory;
    }
    const Listed listed{id, static_cast<std::uint8_t>(node.type >> kTypeShift), std::string(name)};
    LCCR_TRY(draft_.set(Key(Table::kListing, directory).falling(cookie).text(), encode_fields(listed)));
    return draft_.set(Key(Table::kName, directory).name(name).text(), encode_fields(Entry{id, cookie}));
  }

  Status take_xattr(InodeId id, KeyReader key, std::string_view) {
    const auto node = nodes_.find(id);
    if (node == nodes_.end()) return drop(key);
    node->second.xattr_names += static_cast<std::uint32_t>(key.name().size() + 1);
    return draft_.pause();
  }

  Status name_the_nameless() {
    for (const auto& [id, node] : nodes_) {
      if (id == kRootInode || id == kNameless || node.names > 0 || (node.removed && node.entries == 0))
        continue;
      result_.doubtful.insert(id);
      LCCR_TRY(add_entry(kNameless, name_for_number(id), id));
    }
    return {};
  }

  Status store_inode(InodeId id, const Node& node) {
    const Inode stated = LCCR_TRY(draft_.view().inode(id));
    Inode inode = stated;
    inode.links = node.names;
    inode.xattr_names = node.xattr_names;
    inode.entries = node.entries;
    inode.stored = node.stored;
    if (inode.is_directory()) {
      if (node.names > 0 || id == kRootInode || id == kNameless) inode.links = 2 + node.subdirectories;
      inode.parent = node.parent == InodeId{} ? kRootInode : node.parent;
      inode.next_cookie = Cookie{static_cast<std::uint64_t>(kLeastCookie) + node.entries};
    }
    if (inode.is_file()) {
      if (!is_current(id)) inode.trim_from.reset();
      if (!inode.trim_from) inode.size = std::max(inode.size, node.end);
      const bool lacks_bytes = is_current(id) ? node.stored < stated.stored : options_.log_has_holes;
      if (lacks_bytes || node.has_lost_extents) inode.lost = Range{0, inode.size};
    }
    if (std::tie(inode.links, inode.xattr_names, inode.entries, inode.stored) !=
        std::tie(stated.links, stated.xattr_names, stated.entries, stated.stored)) {
      result_.doubtful.insert(id);
    }
    if (inode.is_orphan()) LCCR_TRY(draft_.set(Key(Table::kOrphan, id).text(), ""));
    if (inode.lost) LCCR_TRY(draft_.set(Key(Table::kLost, id).text(), ""));
    return draft_.set(Key(Table::kInode, id).text(), encode_fields(inode));
  }

  Draft& draft_;
  const ReconcileOptions& options_;
  std::map<ObjectId, std::uint64_t> log_sizes_;
  std::map<InodeId, Node> nodes_;
  std::set<InodeId> made_;
  Reconciled result_;
};

}  // namespace

NewNode stand_in(std::uint32_t type, Owner owner) {
  return {.mode = type | (S_ISDIR(type) ? S_IRWXU : S_IRUSR | S_IWUSR), .owner = owner};
}

Result<Reconciled> reconcile(Draft& draft, const backend::ObjectStore& store,
                             const ReconcileOptions& options) {
  return Reconciliation(draft, store, options).run();
}

}  // namespace lccr::fs
