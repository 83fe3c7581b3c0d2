#include "tests/sim/simulator/workload.h"

#include <sys/stat.h>

#include <array>

namespace lccr::sim {
namespace {

constexpr std::size_t kMostPaths = 24;
constexpr std::uint64_t kLargestFile = 192 * kKiB;

/// Each of these proposes a change of one kind, or none if the tree offers none.
class Proposals {
 public:
  Proposals(const Model& model, Random& random) : model_(model), random_(random), paths_(model.paths()) {}

  std::optional<Change> create() {
    constexpr std::array<std::uint32_t, 6> kModes = {S_IFREG | 0644, S_IFREG | 0600, S_IFREG | 0755,
                                                     S_IFREG | 0444, S_IFDIR | 0750, S_IFLNK | 0777};
    Change change{.kind = kCreate, .path = some_name(), .mode = random_.pick(kModes)};
    if (model_.has(change.path) || paths_.size() >= kMostPaths) return std::nullopt;
    if (S_ISLNK(change.mode)) change.data = some_name();
    return change;
  }

  std::optional<Change> link() {
    Change change{.kind = kLink, .path = some_path(), .other = some_name()};
    if (is_directory(change.path) || model_.has(change.other) || paths_.size() >= kMostPaths)
      return std::nullopt;
    return change;
  }

  std::optional<Change> remove() {
    const std::string& path = some_path();
    if (path.empty() || !model_.children(path).empty()) return std::nullopt;
    const bool open = !is_directory(path) && random_.one_in(4);
    return Change{.kind = open ? kRemoveOpen : kRemove, .path = path, .mode = model_.at(path).mode};
  }

  std::optional<Change> rename() {
    Change change{
        .kind = kRename, .path = some_path(), .other = random_.one_in(2) ? some_name() : some_path()};
    if (is_within(change.other, change.path) || is_within(change.path, change.other)) return std::nullopt;
    if (!model_.has(change.other)) return change;
    if (model_.same_node(change.path, change.other)) return std::nullopt;
    if (is_directory(change.path) || is_directory(change.other)) change.kind = kExchange;
    return change;
  }

  std::optional<Change> set_or_remove_xattr() {
    const std::string& path = some_path();
    const std::string name = "user." + std::to_string(random_.below(3));
    if (S_ISLNK(model_.at(path).mode)) return std::nullopt;
    if (model_.at(path).xattrs.contains(name))
      return Change{.kind = kRemoveXattr, .path = path, .other = name};
    return Change{.kind = kSetXattr, .path = path, .other = name, .data = some_bytes(random_.below(2000))};
  }

  std::optional<Change> write() {
    const std::string& path = some_path();
    if (!S_ISREG(model_.at(path).mode)) return std::nullopt;
    constexpr std::array kLongest = {std::uint64_t{100}, 5 * kKiB, 30 * kKiB, kLargestFile / 2};
    const std::uint64_t size = random_.between(1, random_.pick(kLongest));
    const std::uint64_t end = model_.at(path).contents.size();
    const std::uint64_t offset = random_.one_in(3) ? end : random_.between(0, end + 100);
    return Change{.kind = kWrite,
                  .path = path,
                  .data = some_bytes(size),
                  .offset = std::min(offset, kLargestFile - size)};
  }

  std::optional<Change> reshape() {
    const std::string& path = some_path();
    if (!S_ISREG(model_.at(path).mode)) return std::nullopt;
    const std::uint64_t end = model_.at(path).contents.size();
    if (random_.one_in(3)) {
      return Change{.kind = kStamp,
                    .path = path,
                    .size = random_.below(60000),
                    .mode = static_cast<std::uint32_t>(random_.below(0777))};
    }
    if (end == 0 || random_.one_in(2))
      return Change{.kind = kResize, .path = path, .size = random_.below(end + 9000)};
    const std::uint64_t offset = random_.below(end);
    return Change{.kind = kPunch, .path = path, .offset = offset, .size = random_.between(1, end - offset)};
  }

 private:
  using enum Change::Kind;

  [[nodiscard]] bool is_directory(const std::string& path) const { return S_ISDIR(model_.at(path).mode); }
  const std::string& some_path() { return random_.pick(paths_); }
  std::string some_bytes(std::size_t size) { return std::string(text_of(random_.blob(size))); }

  /// In a directory that exists. It may be taken.
  std::string some_name() {
    const std::string& near = some_path();
    return (is_directory(near) ? near : parent_of(near)) + '/' + static_cast<char>('a' + random_.below(12));
  }

  const Model& model_;
  Random& random_;
  const std::vector<std::string> paths_;
};

}  // namespace

Change random_change(const Model& model, Random& random) {
  constexpr std::array kKinds = {&Proposals::create,
                                 &Proposals::create,
                                 &Proposals::create,
                                 &Proposals::link,
                                 &Proposals::remove,
                                 &Proposals::rename,
                                 &Proposals::set_or_remove_xattr,
                                 &Proposals::reshape,
                                 &Proposals::reshape};
  Proposals proposals(model, random);
  while (true) {
    const auto kind = random.below(5) < 3 ? &Proposals::write : random.pick(kKinds);
    if (std::optional<Change> change = (proposals.*kind)()) return std::move(*change);
  }
}

}  // namespace lccr::sim
