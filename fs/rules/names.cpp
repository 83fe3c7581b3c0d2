#include "fs/rules/rules.h"

namespace lccr::fs::rules {
namespace {

constexpr std::uint64_t kDirectorySize = 4096;

/// A name in a directory, taken or not.
struct Slot {
  Inode* directory = nullptr;
  std::string_view name;
  Inode* inode = nullptr;  // null if the name is free
  Cookie cookie{};
};

bool is_dot(std::string_view name) { return name == "." || name == ".."; }

/// `dot_error` is what the call answers to "." and "..".
Result<Slot> find_slot(Transaction& transaction, InodeId directory, std::string_view name, int dot_error) {
  Slot slot{LCCR_TRY(transaction.edit(directory)), name};
  if (!slot.directory->is_directory()) return refuse(ENOTDIR);
  LCCR_TRY(check_name(name));
  if (is_dot(name)) return refuse(dot_error);
  if (slot.directory->links == 0) return refuse(ENOENT);
  if (const std::optional<Entry> entry = LCCR_TRY(transaction.entry(directory, name))) {
    slot.inode = LCCR_TRY(transaction.edit(entry->id));
    slot.cookie = entry->cookie;
  }
  return slot;
}

/// Makes the slot name `inode`, or nothing, and keeps the directory's counts. A name that stays taken
/// keeps its cookie, so a listing under way meets it exactly once.
void assign(Transaction& transaction, Slot slot, Inode* inode, Timestamp time) {
  Inode& directory = *slot.directory;
  directory.mtime = directory.ctime = time;
  if (slot.inode != nullptr) {
    --directory.entries;
    if (slot.inode->is_directory()) --directory.links;
    slot.inode->ctime = time;
    transaction.remove_entry(directory.id, slot.name, slot.cookie);
  } else {
    slot.cookie = directory.next_cookie;
    directory.next_cookie = Cookie{static_cast<std::uint64_t>(slot.cookie) + 1};
  }
  if (inode == nullptr) return;

  ++directory.entries;
  if (inode->is_directory()) {
    ++directory.links;
    inode->parent = directory.id;
  }
  inode->ctime = time;
  transaction.set_entry(directory.id, slot.name, slot.cookie, *inode);
}

Status check_removable(const Inode& inode, bool as_directory) {
  if (inode.is_directory() != as_directory) return refuse(as_directory ? ENOTDIR : EISDIR);
  if (inode.entries != 0) return refuse(ENOTEMPTY);
  return {};
}

void drop_link(Inode& inode) { inode.links = inode.is_directory() ? 0 : inode.links - 1; }

Result<bool> contains(const View& view, const Inode& outer, InodeId directory) {
  if (!outer.is_directory()) return false;
  while (directory != outer.id && directory != kRootInode) directory = LCCR_TRY(view.inode(directory)).parent;
  return directory == outer.id;
}

Status check_node(const NewNode& node) {
  switch (node.mode & S_IFMT) {
    case S_IFLNK:
      if (node.target.empty()) return refuse(ENOENT);
      if (node.target.size() > kMaxTargetSize) return refuse(ENAMETOOLONG);
      if (node.target.find('\0') != std::string::npos) return refuse(EINVAL);
      return {};
    case S_IFREG:
    case S_IFDIR:
    case S_IFIFO:
    case S_IFSOCK:
    case S_IFCHR:
    case S_IFBLK:
      return node.target.empty() ? Status() : refuse(EINVAL);
    default:
      return refuse(EINVAL);
  }
}

/// Fills in a later field of a record, or checks it.
template <typename T>
Status state(T& field, const T& found) {
  if (field != T{} && field != found)
    return fail(EIO, "a record is about another inode than its name leads to");
  field = found;
  return {};
}

record::Named named(const Inode* inode) {
  return inode == nullptr ? record::Named() : record::Named{inode->id, type_of(*inode)};
}

}  // namespace

Inode new_inode(const NewNode& node, Timestamp time) {
  Inode inode;
  inode.mode = node.mode & (S_IFMT | ALLPERMS);
  inode.links = 1;
  inode.owner = node.owner;
  inode.atime = inode.mtime = inode.ctime = time;
  inode.target = node.target;
  inode.size = node.target.size();
  if (S_ISCHR(node.mode) || S_ISBLK(node.mode)) inode.device = node.device;
  if (inode.is_directory()) {
    inode.links = 2;
    inode.size = kDirectorySize;
    inode.next_cookie = kLeastCookie;
  }
  return inode;
}

Status check_name(std::string_view name) {
  if (name.empty()) return refuse(ENOENT);
  if (name.size() > kMaxNameSize) return refuse(ENAMETOOLONG);
  if (name.find_first_of(std::string_view("/\0", 2)) != std::string_view::npos) return refuse(EINVAL);
  return {};
}

void make_root(Transaction& transaction, Owner owner, Timestamp time) {
  transaction.add_inode(kRootInode, new_inode({.mode = S_IFDIR | 0755, .owner = owner}, time)).parent =
      kRootInode;
}

Subject apply(Transaction& transaction, record::Create& create) {
  LCCR_TRY(check_node(create.node));
  const Slot slot = LCCR_TRY(find_slot(transaction, create.directory, create.name, EEXIST));
  if (slot.inode != nullptr) return refuse(EEXIST);
  if (create.id != InodeId{} && create.id < transaction.next_inode() && transaction.inode(create.id)) {
    return fail(EIO, "a record creates an inode that exists");
  }
  Inode& inode = transaction.add_inode(create.id, new_inode(create.node, create.time));
  create.id = inode.id;
  LCCR_TRY(inherit(transaction, *slot.directory, create.node.umask, inode));
  assign(transaction, slot, &inode, create.time);
  return &inode;
}

Subject apply(Transaction& transaction, record::Link& link) {
  Inode* inode = LCCR_TRY(transaction.edit(link.id));
  const Slot slot = LCCR_TRY(find_slot(transaction, link.directory, link.name, EEXIST));
  if (slot.inode != nullptr) return refuse(EEXIST);
  if (inode->is_directory()) return refuse(EPERM);
  if (inode->links == 0) return refuse(ENOENT);
  if (inode->links >= kMaxLinks) return refuse(EMLINK);
  LCCR_TRY(state(link.type, type_of(*inode)));
  ++inode->links;
  assign(transaction, slot, inode, link.time);
  return inode;
}

Subject apply(Transaction& transaction, record::Unlink& unlink) {
  const int dot_error = !unlink.rmdir ? EISDIR : unlink.name == "." ? EINVAL : ENOTEMPTY;
  const Slot slot = LCCR_TRY(find_slot(transaction, unlink.directory, unlink.name, dot_error));
  if (slot.inode == nullptr) return refuse(ENOENT);
  LCCR_TRY(state(unlink.id, slot.inode->id));
  LCCR_TRY(check_removable(*slot.inode, unlink.rmdir));
  assign(transaction, slot, nullptr, unlink.time);
  drop_link(*slot.inode);
  return slot.inode;
}

Subject apply(Transaction& transaction, record::Rename& rename) {
  const bool exchange = rename.mode == RenameMode::kExchange;
  const Slot from = LCCR_TRY(find_slot(transaction, rename.from, rename.from_name, EBUSY));
  const Slot to = LCCR_TRY(find_slot(transaction, rename.to, rename.to_name, EBUSY));
  if (from.inode == nullptr || (exchange && to.inode == nullptr)) return refuse(ENOENT);
  if (rename.mode == RenameMode::kNoReplace && to.inode != nullptr) return refuse(EEXIST);
  if (rename.from != rename.to) {
    if (LCCR_TRY(contains(transaction, *from.inode, rename.to))) return refuse(EINVAL);
    if (to.inode != nullptr && LCCR_TRY(contains(transaction, *to.inode, rename.from))) {
      return refuse(exchange ? EINVAL : ENOTEMPTY);
    }
  }
  if (rename.moved != record::Named() && rename.replaced != named(to.inode)) {
    return fail(EIO, "a record renames over another inode than its name leads to");
  }
  LCCR_TRY(state(rename.moved, named(from.inode)));
  rename.replaced = named(to.inode);
  if (from.inode == to.inode) return nullptr;

  if (to.inode != nullptr && !exchange) {
    LCCR_TRY(check_removable(*to.inode, from.inode->is_directory()));
    drop_link(*to.inode);
  }
  assign(transaction, from, exchange ? to.inode : nullptr, rename.time);
  assign(transaction, to, from.inode, rename.time);
  return to.inode;
}

}  // namespace lccr::fs::rules
