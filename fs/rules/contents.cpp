#include <algorithm>

#include "fs/rules/rules.h"

namespace lccr::fs::rules {
namespace {

Status check_range(std::uint64_t offset, std::uint64_t size) {
  return offset > kMaxFileSize || size > kMaxFileSize - offset ? refuse(EFBIG) : Status();
}

/// Takes [from, to) out of `extents`, which all overlap it. Returns the bytes taken.
std::uint64_t cut(Transaction& transaction, InodeId id, const std::vector<Extent>& extents,
                  std::uint64_t from, std::uint64_t to) {
  std::uint64_t taken = 0;
  for (const Extent& extent : extents) {
    transaction.remove_extent(id, extent);
    if (extent.offset < from) transaction.add_extent(id, extent.clip(0, from));
    if (extent.end() > to) transaction.add_extent(id, extent.clip(to, kNoLimit));
    taken += extent.clip(from, to).size;
  }
  return taken;
}

Status punch(Transaction& transaction, Inode& inode, std::uint64_t from, std::uint64_t to) {
  if (from >= inode.size || inode.stored == 0) return {};
  inode.stored -= cut(transaction, inode.id, LCCR_TRY(transaction.extents(inode.id, from, to)), from, to);
  return {};
}

Status trim_from(Transaction& transaction, Inode& inode, std::uint64_t from) {
  inode.trim_from.reset();
  if (inode.stored == 0) return {};
  const std::vector<Extent> extents = LCCR_TRY(transaction.extents(inode.id, from, kNoLimit, kTrimStep));
  inode.stored -= cut(transaction, inode.id, extents, from, kNoLimit);
  if (extents.size() == kTrimStep) inode.trim_from = extents.back().end();
  return {};
}

/// The file's bytes in [from, to) have just been given, as data or as zeros.
void shorten_lost_range(Inode& inode, std::uint64_t from, std::uint64_t to) {
  if (!inode.lost) return;
  Range& lost = *inode.lost;
  if (from <= lost.from) lost.from = std::max(lost.from, to);
  if (to >= lost.to) lost.to = std::min(lost.to, from);
  const bool has_holes = inode.stored < inode.size || inode.trim_from;
  if (lost.from >= lost.to || (!has_holes && lost.to <= inode.size)) inode.lost.reset();
}

Status check_changeable(const Inode& inode) {
  LCCR_TRY(check_file(inode));
  return inode.trim_from ? refuse(kMustTrim) : Status();
}

}  // namespace

Status check_file(const Inode& inode) {
  return inode.is_file() ? Status() : refuse(inode.is_directory() ? EISDIR : EINVAL);
}

Status resize(Transaction& transaction, Inode& inode, std::uint64_t size) {
  LCCR_TRY(check_changeable(inode));
  LCCR_TRY(check_range(0, size));
  if (size < inode.size) LCCR_TRY(trim_from(transaction, inode, size));
  inode.size = size;
  shorten_lost_range(inode, size, kNoLimit);
  return {};
}

Subject apply(Transaction& transaction, const record::Write& write, const Stored& data) {
  Inode& inode = *LCCR_TRY(transaction.edit(write.id));
  LCCR_TRY(check_changeable(inode));
  LCCR_TRY(check_range(write.offset, data.size));
  const Extent extent{data, write.offset};
  LCCR_TRY(punch(transaction, inode, extent.offset, extent.end()));
  transaction.add_extent(inode.id, extent);
  inode.stored += extent.size;
  inode.size = std::max(inode.size, extent.end());
  shorten_lost_range(inode, extent.offset, extent.end());
  inode.mtime = inode.ctime = write.time;
  return &inode;
}

Subject apply(Transaction& transaction, const record::Move& move, const Stored& data) {
  LCCR_TRY(check_range(move.offset, data.size));
  const Extent extent{data, move.offset};
  const std::vector<Extent> old = LCCR_TRY(transaction.extents(move.id, extent.offset, extent.end()));
  if (cut(transaction, move.id, old, extent.offset, extent.end()) != extent.size) {
    return fail(EIO, "a record moves bytes that the file does not have");
  }
  transaction.add_extent(move.id, extent);
  return nullptr;
}

Subject apply(Transaction& transaction, const record::Allocate& allocate) {
  Inode& inode = *LCCR_TRY(transaction.edit(allocate.id));
  LCCR_TRY(check_changeable(inode));
  LCCR_TRY(check_range(allocate.offset, allocate.size));
  const std::uint64_t end = allocate.offset + allocate.size;
  if (allocate.punch) LCCR_TRY(punch(transaction, inode, allocate.offset, end));
  if (allocate.grow) inode.size = std::max(inode.size, end);
  if (allocate.punch) shorten_lost_range(inode, allocate.offset, end);
  inode.mtime = inode.ctime = allocate.time;
  return &inode;
}

Subject apply(Transaction& transaction, const record::Trim& trim) {
  Inode& inode = *LCCR_TRY(transaction.edit(trim.id));
  if (trim.reap && inode.links != 0) return fail(EIO, "a record reaps an inode that has a name");
  if (trim.reap && inode.size != 0) {
    inode.size = 0;
    inode.trim_from = 0;
  }
  if (inode.trim_from) LCCR_TRY(trim_from(transaction, inode, *inode.trim_from));
  if (!trim.reap || inode.trim_from) return &inode;

  const std::vector<std::string> names = LCCR_TRY(transaction.xattr_names(inode));
  for (const std::string& name : names) LCCR_TRY(transaction.set_xattr(inode.id, name, std::nullopt));
  transaction.remove_inode(inode);
  return nullptr;
}

}  // namespace lccr::fs::rules
