#include "tests/sim/simulator/flood.h"

#include <linux/falloc.h>
#include <sys/stat.h>

#include <functional>
#include <vector>

#include "backend/base/ids.h"

namespace lccr::sim {
namespace {

template <typename T>
Status outcome_of(const Result<T>& result) {
  return result ? Status() : Status(Failure(result.error()));
}

}  // namespace

Result<std::string> flood(fs::Volume& volume, Random& random) {
  const Result<fs::Attributes> made = volume.create(fs::kRootInode, "flood", {.mode = S_IFDIR});
  if (!made && made.error().code == ENOSPC) return "none";
  const fs::InodeId directory = LCCR_TRY(made).id;
  fs::InodeId file{};
  std::uint64_t step = 0;
  const auto long_name = [&] { return backend::to_hex(random.blob(127)); };
  const auto add_file = [&]() -> Status {
    file = LCCR_TRY(volume.create(directory, std::to_string(step), {.mode = S_IFREG})).id;
    return {};
  };
  // Each round adds a little data, and then cuts it up.
  const auto cut_up = [&](const std::function<Status(std::uint64_t)>& cut) -> Status {
    LCCR_TRY(volume.write(file, 64 * step, random.blob(64)));
    for (std::uint64_t at = 1; at < 64; at += 2) LCCR_TRY(cut(64 * step + at));
    return {};
  };
  const std::vector<std::pair<std::string, std::function<Status()>>> kinds = {
      {"empty files", add_file},
      {"links", [&] { return outcome_of(volume.link(file, directory, long_name())); }},
      {"symbolic links",
       [&] {
         return outcome_of(volume.create(directory, long_name(), {.mode = S_IFLNK, .target = long_name()}));
       }},
      {"renames",
       [&]() -> Status {
         LCCR_TRY(add_file());
         return volume.rename(directory, std::to_string(step), directory, long_name());
       }},
      {"attributes",
       [&] { return volume.set_xattr(file, fmt::format("user.{}", step), text_of(random.blob(900))); }},
      {"holes",
       [&] {
         return cut_up([&](std::uint64_t at) {
           return volume.allocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, at, 1);
         });
       }},
      {"overwrites",
       [&] { return cut_up([&](std::uint64_t at) { return volume.write(file, at, bytes_of("x")); }); }},
      {"synced writes", [&]() -> Status {
         LCCR_TRY(volume.write(file, 4000 * step, random.blob(4000)));
         return volume.sync();
       }}};

  const auto& [kind, change] = random.pick(kinds);
  Status changed = add_file();
  for (++step; changed; ++step) changed = change();
  if (changed.error().code != ENOSPC) return Failure(changed.error());

  const auto entries = LCCR_TRY(volume.list(directory, fs::kFirstCookie, SIZE_MAX));
  for (const fs::DirectoryEntry& entry : entries) LCCR_TRY(volume.unlink(directory, entry.name));
  LCCR_TRY(volume.remove_directory(fs::kRootInode, "flood"));
  LCCR_TRY(volume.sync());
  return kind;
}

}  // namespace lccr::sim
