#include "fs/index/view.h"

#include "fs/log/record.h"

namespace lccr::fs {

Failure refuse(int code) { return Failure(Error{code, describe_errno(code)}); }

Result<std::optional<Summary>> read_summary(const Index& index) {
  const std::optional<std::string> value = LCCR_TRY(index.get(Key(Table::kSummary).text()));
  if (!value) return std::optional<Summary>();
  // A later format may lay out the rest of the summary in another way.
  WireReader in(bytes_of(*value));
  Format format;
  read_field(in, format);
  LCCR_TRY(check_format(format));
  return std::optional(LCCR_TRY(decode_value<Summary>(*value)));
}

Result<Inode> View::inode(InodeId id) const {
  const auto value = LCCR_TRY(index_.get(Key(Table::kInode, id).text()));
  if (!value) return refuse(ESTALE);
  Inode inode = LCCR_TRY(decode_value<Inode>(*value));
  inode.id = id;
  return inode;
}

Result<std::optional<Entry>> View::entry(InodeId directory, std::string_view name) const {
  const auto value = LCCR_TRY(index_.get(Key(Table::kName, directory).name(name).text()));
  if (!value) return std::optional<Entry>();
  return std::optional(LCCR_TRY(decode_value<Entry>(*value)));
}

Result<std::vector<DirectoryEntry>> View::list(InodeId directory, Cookie after, std::size_t most) const {
  std::vector<DirectoryEntry> entries;
  if (most == 0) return entries;
  const Key all(Table::kListing, directory);
  const std::string from = after < kLeastCookie ? all.text() : Key(all).falling(after).limit();
  LCCR_TRY(scan<Listed>(from, all.limit(), [&](KeyReader key, Listed listed) {
    key.rising();
    const std::uint32_t type = std::uint32_t{listed.type} << kTypeShift;
    entries.push_back({std::move(listed.name), listed.id, type, key.falling()});
    return entries.size() < most;
  }));
  return entries;
}

Result<std::vector<Extent>> View::extents(InodeId id, std::uint64_t from, std::uint64_t to,
                                          std::size_t most) const {
  std::vector<Extent> extents;
  if (from >= to) return extents;
  const Key all(Table::kExtent, id);
  // No extent that ends later can begin in range. Without this bound, each look into a file that is being
  // written anew would pass over the deleted keys of all the rest of it.
  const std::string limit = to < kMaxFileSize ? Key(all).rising(to + kMaxDataSize).text() : all.limit();
  LCCR_TRY(scan<Stored>(Key(all).rising(from + 1).text(), limit, [&](KeyReader key, Stored stored) {
    key.rising();
    const Extent extent{stored, key.rising() - stored.size};
    if (extent.offset < to) extents.push_back(extent);
    return extent.end() < to && extents.size() < most;
  }));
  return extents;
}

Result<std::vector<Extent>> View::parts_of(InodeId id, const Extent& whole) const {
  std::vector<Extent> parts = LCCR_TRY(extents(id, whole.offset, whole.end()));
  std::erase_if(parts, [&](const Extent& part) {
    return part.offset < whole.offset || part.end() > whole.end() ||
           part.data != whole.data + (part.offset - whole.offset);
  });
  return parts;
}

Result<std::optional<std::string>> View::xattr(const Inode& inode, std::string_view name) const {
  if (inode.xattr_names == 0) return std::optional<std::string>();
  return index_.get(Key(Table::kXattr, inode.id).name(name).text());
}

Result<std::vector<std::string>> View::xattr_names(const Inode& inode) const {
  std::vector<std::string> names;
  if (inode.xattr_names == 0) return names;
  const Key all(Table::kXattr, inode.id);
  LCCR_TRY(index_.scan(all.text(), all.limit(), [&](std::string_view key, std::string_view) {
    names.emplace_back(key.substr(all.text().size()));
    return true;
  }));
  return names;
}

Result<std::vector<InodeId>> View::inodes_in(Table table) const {
  std::vector<InodeId> ids;
  const Key all(table);
  LCCR_TRY(index_.scan(all.text(), all.limit(), [&](std::string_view key, std::string_view) {
    ids.push_back(InodeId{KeyReader(key).rising()});
    return true;
  }));
  return ids;
}

}  // namespace lccr::fs
