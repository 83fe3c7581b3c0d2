#include "fs/rules/acl.h"
#include "fs/rules/rules.h"

namespace lccr::fs::rules {
namespace {

void set_bits(Inode& inode, std::uint32_t mask, std::uint32_t bits) {
  inode.mode = (inode.mode & ~mask) | (bits & mask);
}

Status put_xattr(Transaction& transaction, Inode& inode, std::string_view name, bool existed,
                 std::optional<std::string> value) {
  const auto listed = static_cast<std::uint32_t>(name.size() + 1);
  if (existed) inode.xattr_names -= listed;
  if (value) inode.xattr_names += listed;
  if (inode.xattr_names > kMaxXattrSize) return refuse(ENOSPC);
  return existed || value ? transaction.set_xattr(inode.id, name, std::move(value)) : Status();
}

Status set_permissions(Transaction& transaction, Inode& inode, std::uint32_t permissions) {
  set_bits(inode, ALLPERMS, permissions);
  const std::optional<std::string> value = LCCR_TRY(transaction.xattr(inode, kAccessAcl));
  if (!value) return {};
  Acl acl = LCCR_TRY(Acl::parse(*value));
  acl.set_permissions(permissions);
  return transaction.set_xattr(inode.id, kAccessAcl, acl.encode());
}

/// An access ACL sets the mode, and is kept only if it says more.
Status set_acl(Transaction& transaction, Inode& inode, const record::SetXattr& set, bool existed) {
  if (S_ISLNK(inode.mode)) return refuse(EOPNOTSUPP);
  std::optional<std::string> value = set.value;
  if (value) {
    const Acl acl = LCCR_TRY(Acl::parse(*value));
    if (set.name == kAccessAcl) {
      set_bits(inode, ACCESSPERMS, acl.permissions());
      if (!acl.extended()) value.reset();
    } else if (!inode.is_directory()) {
      return refuse(EACCES);
    }
  }
  return put_xattr(transaction, inode, set.name, existed, std::move(value));
}

bool is_acl(std::string_view name) { return name == kAccessAcl || name == kDefaultAcl; }

}  // namespace

Status check_xattr_name(std::string_view name) {
  if (name.empty() || name.size() > kMaxNameSize) return refuse(ERANGE);
  if (name.find('\0') != std::string_view::npos) return refuse(EINVAL);
  for (const std::string_view prefix : {"user.", "trusted.", "security."}) {
    if (name.starts_with(prefix)) return name == prefix ? refuse(EINVAL) : Status();
  }
  return is_acl(name) ? Status() : refuse(EOPNOTSUPP);
}

Status inherit(Transaction& transaction, const Inode& directory, std::uint32_t umask, Inode& inode) {
  if ((directory.mode & S_ISGID) != 0) {
    inode.owner.gid = directory.owner.gid;
    if (inode.is_directory()) inode.mode |= S_ISGID;
  }
  if (S_ISLNK(inode.mode)) {
    set_bits(inode, ALLPERMS, ACCESSPERMS);
    return {};
  }
  const std::optional<std::string> defaults = LCCR_TRY(transaction.xattr(directory, kDefaultAcl));
  if (!defaults) {
    set_bits(inode, umask & ACCESSPERMS, 0);
    return {};
  }
  Acl acl = LCCR_TRY(Acl::parse(*defaults));
  set_bits(inode, ACCESSPERMS, inode.mode & acl.permissions());
  acl.set_permissions(inode.mode);
  if (acl.extended()) LCCR_TRY(put_xattr(transaction, inode, kAccessAcl, false, acl.encode()));
  return inode.is_directory() ? put_xattr(transaction, inode, kDefaultAcl, false, defaults) : Status();
}

Subject apply(Transaction& transaction, const record::SetAttributes& set) {
  const AttributeChange& change = set.change;
  for (const auto& time : {change.atime, change.mtime, change.ctime}) {
    if (time && time->nanoseconds >= kNanosecondsPerSecond) return refuse(EINVAL);
  }
  Inode& inode = *LCCR_TRY(transaction.edit(set.id));
  if (change.size) {
    LCCR_TRY(resize(transaction, inode, *change.size));
    inode.mtime = set.time;
  }
  if (change.permissions) LCCR_TRY(set_permissions(transaction, inode, *change.permissions));
  inode.owner = {change.uid.value_or(inode.owner.uid), change.gid.value_or(inode.owner.gid)};
  inode.atime = change.atime.value_or(inode.atime);
  inode.mtime = change.mtime.value_or(inode.mtime);
  inode.ctime = change.ctime.value_or(set.time);
  return &inode;
}

Subject apply(Transaction& transaction, const record::SetXattr& set) {
  LCCR_TRY(check_xattr_name(set.name));
  if (set.value && set.value->size() > kMaxXattrSize) return refuse(E2BIG);
  Inode& inode = *LCCR_TRY(transaction.edit(set.id));
  const bool existed = LCCR_TRY(transaction.xattr(inode, set.name)).has_value();
  inode.ctime = set.time;
  if (is_acl(set.name)) {
    LCCR_TRY(set_acl(transaction, inode, set, existed));
    return &inode;
  }
  if (existed && set.mode == XattrMode::kCreate) return refuse(EEXIST);
  if (!existed && (set.mode == XattrMode::kReplace || !set.value)) return refuse(ENODATA);
  LCCR_TRY(put_xattr(transaction, inode, set.name, existed, set.value));
  return &inode;
}

}  // namespace lccr::fs::rules
