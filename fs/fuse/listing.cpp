#include "fs/fuse/listing.h"

#include <vector>

namespace lccr::fs::fuse {
namespace {

// The volume's own cookies lie above these.
constexpr Cookie kAfterDot{1};
constexpr Cookie kAfterDotDot{2};

// What an entry with a short name takes in a reply.
constexpr std::size_t kLeastEntry = 32;
constexpr std::size_t kLeastEntryWithAttributes = 160;

Result<std::vector<DirectoryEntry>> entries_from(Volume& volume, InodeId directory, Cookie cookie,
                                                 std::size_t most) {
  std::vector<DirectoryEntry> entries = LCCR_TRY(volume.list(directory, cookie, most));
  if (cookie < kAfterDotDot) {
    const InodeId parent = LCCR_TRY(volume.lookup(directory, "..")).id;
    entries.insert(entries.begin(), {"..", parent, S_IFDIR, kAfterDotDot});
  }
  if (cookie < kAfterDot) entries.insert(entries.begin(), {".", directory, S_IFDIR, kAfterDot});
  return entries;
}

}  // namespace

void reply_listing(const Request& request, InodeId directory, Cookie cookie, std::size_t size,
                   bool with_attributes) {
  Volume& volume = request.volume();
  const std::size_t most = size / (with_attributes ? kLeastEntryWithAttributes : kLeastEntry);
  const auto entries = entries_from(volume, directory, cookie, most);
  if (!entries) return request.reply_error(entries.error());

  std::vector<char> buffer(size);
  std::size_t used = 0;
  std::vector<InodeId> held;
  for (const DirectoryEntry& entry : *entries) {
    // With no inode number the kernel takes just the name, so a lost inode does not spoil the listing.
    fuse_entry_param out = entry_of(request.slot(), {.id = entry.id, .mode = entry.type});
    out.ino = 0;
    if (with_attributes && entry.next > kAfterDotDot) {
      if (const Result<Attributes> attributes = volume.attributes(entry.id))
        out = entry_of(request.slot(), *attributes);
    }
    char* const at = buffer.data() + used;
    const char* const name = entry.name.c_str();
    const auto next = static_cast<off_t>(entry.next);
    const std::size_t needed = with_attributes
                                   ? fuse_add_direntry_plus(request.get(), at, size - used, name, &out, next)
                                   : fuse_add_direntry(request.get(), at, size - used, name, &out.attr, next);
    if (needed > size - used) break;
    used += needed;
    if (out.ino == 0) continue;
    request.slot().hold(held.emplace_back(entry.id));
    request.slot().note_name(directory, entry.name);
  }
  if (fuse_reply_buf(request.get(), buffer.data(), used) == 0) return;
  for (const InodeId id : held) request.slot().release(id);
}

}  // namespace lccr::fs::fuse
