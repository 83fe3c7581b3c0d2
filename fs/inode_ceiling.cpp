#include "fs/inode_ceiling.h"

#include <algorithm>
#include <charconv>

namespace lccr::fs {
namespace {

constexpr std::string_view kCeilingPrefix = "inodes.";
constexpr std::uint64_t kInodesAtOnce = 65536;

}  // namespace

InodeId InodeCeiling::stored_in(const backend::ObjectStore& store) {
  std::uint64_t highest = 0;
  for (const backend::ObjectInfo& object : store.list(kCeilingPrefix)) {
    std::uint64_t number = 0;
    std::from_chars(object.name.data() + kCeilingPrefix.size(), object.name.data() + object.name.size(),
                    number);
    highest = std::max(highest, number);
  }
  return InodeId{highest};
}

Status InodeCeiling::raise_above(InodeId id) {
  if (id < ceiling_) return {};
  const std::uint64_t next = static_cast<std::uint64_t>(id) + kInodesAtOnce;
  const std::string name = fmt::format("{}{}", kCeilingPrefix, next);
  if (const std::vector<backend::ObjectInfo> old = store_.list(kCeilingPrefix); !old.empty()) {
    LCCR_TRY(store_.rename(old.front().id, name));
  } else {
    const std::unique_ptr<backend::ObjectWriter> writer = LCCR_TRY(store_.create(name));
    LCCR_TRY(writer->seal());
  }
  ceiling_ = InodeId{next};
  return {};
}

}  // namespace lccr::fs
