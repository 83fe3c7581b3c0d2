#include "mount-tools/rescue/extraction.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <map>

#include "mount-tools/rescue/attributes.h"
#include "mount-tools/system/descriptor.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/files.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

using fs::Attributes;
using fs::InodeId;

constexpr std::size_t kCopyStep = kMiB;
constexpr std::size_t kSalvageStep = 4 * kKiB;
constexpr std::size_t kListStep = 256;
constexpr int kOpenDirectory = O_RDONLY | O_DIRECTORY | O_CLOEXEC;

/// The pool may have been made to write outside the destination.
bool is_plain_name(std::string_view name) {
  return !name.empty() && name != "." && name != ".." &&
         name.find_first_of(std::string_view("/\0", 2)) == std::string_view::npos;
}

/// Errors of the destination that concern more than one name.
bool ends_all(int code) {
  return code == ENOSPC || code == EDQUOT || code == EIO || code == EROFS || code == ECANCELED;
}

/// Walks without recursion, since a tree can be deeper than a stack. In here a Status is of the destination:
/// what the volume cannot give goes into the report.
class Extraction {
 public:
  Extraction(fs::Volume& volume, const backend::Pace& pace) : volume_(volume), pace_(pace) {
    const fs::Usage usage = volume_.usage();
    expected_ = usage.total - std::min(usage.total, usage.available);
  }

  Result<ExtractionReport> run(const std::string& destination) {
    root_ = Descriptor(::open(destination.c_str(), kOpenDirectory));
    if (!root_) return system_failure("cannot open", destination);
    ::fchmod(root_.get(), S_IRWXU);  // until the end, nobody else can get in the way
    const Result<Attributes> top = volume_.attributes(fs::kRootInode);
    if (top) way_.push_back({*top, {}, Descriptor(::fcntl(root_.get(), F_DUPFD_CLOEXEC, 0))});
    if (!top) miss({}, top.error().message);

    while (!way_.empty()) {
      const std::optional<fs::DirectoryEntry> entry = next_entry();
      if (!entry) {
        finish({way_.back().copy.get()}, way_.back().original, {});
        way_.pop_back();
      } else if (const Status copied = copy(*entry); !copied) {
        const auto& [code, message] = copied.error();
        if (ends_all(code))
          return fail(code, "cannot copy {} to {}: {}", path_of(entry->name), destination, message);
        report_.unwritten.push_back({path_of(entry->name), message});
      }
    }
    if (!sync_filesystem(root_)) return system_failure("cannot write to", destination);
    return std::move(report_);
  }

 private:
  struct Directory {
    Attributes original;
    std::string name;
    Descriptor copy;
    std::deque<fs::DirectoryEntry> entries = {};
    fs::Cookie cookie = fs::kFirstCookie;
  };

  static Failure refusal(int code = errno) { return fail(code, "{}", describe_errno(code)); }

  [[nodiscard]] int here() const { return way_.back().copy.get(); }

  /// Of a name in the present directory, or without one of that directory.
  [[nodiscard]] std::string path_of(std::string_view name) const {
    std::string path;
    for (std::size_t depth = 1; depth < way_.size(); ++depth) path += "/" + way_[depth].name;
    return name.empty() && !path.empty() ? path : fmt::format("{}/{}", path, name);
  }

  void miss(std::string_view name, std::string why) {
    report_.unread.push_back({path_of(name), std::move(why)});
  }

  Status proceed() const {
    if (!pace_ || pace_({report_.bytes, std::max(report_.bytes, expected_)})) return {};
    return fail(ECANCELED, "stopped");
  }

  std::optional<fs::DirectoryEntry> next_entry() {
    Directory& directory = way_.back();
    if (directory.entries.empty()) {
      auto listed = volume_.list(directory.original.id, directory.cookie, kListStep);
      if (!listed) listed = volume_.list(directory.original.id, directory.cookie, 1);  // up to the damage
      if (!listed) miss({}, "not all of its entries can be listed: " + listed.error().message);
      if (!listed || listed->empty()) return std::nullopt;
      directory.entries.assign(listed->begin(), listed->end());
      directory.cookie = listed->back().next;
    }
    fs::DirectoryEntry entry = std::move(directory.entries.front());
    directory.entries.pop_front();
    return entry;
  }

  Status copy(const fs::DirectoryEntry& entry) {
    LCCR_TRY(proceed());
    const Result<Attributes> original =
        is_plain_name(entry.name) ? volume_.attributes(entry.id) : fail(EINVAL, "it is not a valid name");
    if (!original) {
      miss(entry.name, original.error().message);
      return {};
    }
    if (S_ISDIR(original->mode)) return enter(entry.name, *original);

    // Where a link cannot be made, there is a second copy.
    const auto first = first_names_.find(entry.id);
    if (first == first_names_.end() ||
        ::linkat(root_.get(), first->second.c_str(), here(), entry.name.c_str(), 0) != 0) {
      const bool whole = LCCR_TRY(S_ISREG(original->mode) ? copy_file(entry.name, *original)
                                                          : copy_special(entry.name, *original));
      if (!whole) return {};
      if (original->links > 1) first_names_[entry.id] = path_of(entry.name).substr(1);
    }
    ++report_.copied;
    return {};
  }

  Status enter(const std::string& name, const Attributes& original) {
    if (std::ranges::any_of(way_, [&](const Directory& above) { return above.original.id == original.id; })) {
      miss(name, "it is a directory that holds itself");
      return {};
    }
    const bool may_exist = way_.size() == 1 && name == "lost+found";
    if (::mkdirat(here(), name.c_str(), S_IRWXU) != 0 && (errno != EEXIST || !may_exist)) return refusal();
    Descriptor made(::openat(here(), name.c_str(), kOpenDirectory | O_NOFOLLOW));
    if (!made) return refusal();
    way_.push_back({original, name, std::move(made)});
    ++report_.directories;
    return {};
  }

  // These two tell whether the copy is whole.

  Result<bool> copy_special(const std::string& name, const Attributes& original) {
    if (S_ISLNK(original.mode)) {
      const Result<std::string> target = volume_.read_link(original.id);
      if (!target) {
        miss(name, target.error().message);
        return false;
      }
      if (::symlinkat(target->c_str(), here(), name.c_str()) != 0) return refusal();
    } else if (::mknodat(here(), name.c_str(), original.mode & S_IFMT, original.device) != 0) {
      return refusal();
    }
    finish({here(), name}, original, name);
    return true;
  }

  Result<bool> copy_file(const std::string& name, const Attributes& original) {
    const Descriptor file(
        ::openat(here(), name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
    if (!file) return refusal();
    const std::uint64_t before = report_.bytes;
    unread_ = 0;
    Result<bool> whole = copy_contents(original, file);
    // Only now, so that a file at which the process is killed does not look complete.
    if (whole && ::ftruncate(file.get(), static_cast<off_t>(original.size)) != 0) whole = refusal();
    const std::uint64_t saved = report_.bytes - before;
    if (whole.value_or(false)) {
      finish({file.get()}, original, name);
      return true;
    }

    const std::string partial = whole && saved > 0 ? partial_name(name) : "";
    if (partial.empty() || ::renameat(here(), name.c_str(), here(), partial.c_str()) != 0) {
      ::unlinkat(here(), name.c_str(), 0);
      if (!whole) return Failure(whole.error());
      miss(name, saved > 0 ? "part of it cannot be read" : "none of it can be read");
      return false;
    }
    finish({file.get()}, original, name);
    miss(name, fmt::format("{} cannot be read; the rest is in {}", format_size(unread_), partial));
    return false;
  }

  /// One that neither the directory nor its copy has.
  std::string partial_name(const std::string& name) {
    for (unsigned tries = 1;; ++tries) {
      const std::string suffix = tries == 1 ? ".partial" : fmt::format(".partial{}", tries);
      std::string partial = name.substr(0, fs::kMaxNameSize - suffix.size()) + suffix;
      const bool taken = volume_.lookup(way_.back().original.id, partial) ||
                         ::faccessat(here(), partial.c_str(), F_OK, AT_SYMLINK_NOFOLLOW) == 0;
      if (!taken) return partial;
    }
  }

  /// Holes stay holes.
  Result<bool> copy_contents(const Attributes& original, const Descriptor& file) {
    bool whole = true;
    for (std::uint64_t offset = 0; offset < original.size;) {
      const Result<std::uint64_t> start = volume_.seek(original.id, offset, fs::Seek::kData);
      if (!start) return whole && start.error().code == ENXIO;
      const Result<std::uint64_t> end = volume_.seek(original.id, *start, fs::Seek::kHole);
      if (end && *end <= *start) return whole;  // what a truncation has left past the end
      offset = end ? *end : std::min(original.size, *start + kCopyStep);
      whole &= LCCR_TRY(copy_range(original.id, file, *start, offset, kCopyStep));
    }
    return whole;
  }

  Result<bool> copy_range(InodeId id, const Descriptor& file, std::uint64_t from, std::uint64_t to,
                          std::size_t step) {
    bool whole = true;
    for (; from < to; from += step) {
      LCCR_TRY(proceed());
      const MutableBytes piece = MutableBytes(buffer_).first(std::min<std::uint64_t>(step, to - from));
      if (volume_.read(id, from, piece).value_or(0) == piece.size()) {
        if (const backend::Outcome written = file.write(from, piece); written < 0)
          return refusal(static_cast<int>(-written));
        report_.bytes += piece.size();
      } else {
        if (step == kSalvageStep) unread_ += piece.size();
        whole &=
            step > kSalvageStep && LCCR_TRY(copy_range(id, file, from, from + piece.size(), kSalvageStep));
      }
    }
    return whole;
  }

  void finish(const Copy& copy, const Attributes& original, std::string_view name) {
    Xattrs xattrs;
    const auto read_xattrs = [&]() -> Status {
      const std::vector<std::string> keys = LCCR_TRY(volume_.list_xattrs(original.id));
      for (const std::string& key : keys)
        xattrs.emplace_back(key, LCCR_TRY(volume_.get_xattr(original.id, key)));
      return {};
    };
    if (const Status read = read_xattrs(); !read)
      miss(name, "its extended attributes: " + read.error().message);
    if (!copy_attributes(copy, original, xattrs)) ++report_.plainer;
  }

  fs::Volume& volume_;
  const backend::Pace& pace_;
  std::uint64_t expected_ = 0;  // about how many bytes there are

  std::uint64_t unread_ = 0;  // bytes of the present file
  Descriptor root_;
  std::vector<Directory> way_;                  // from the root to the present directory
  std::map<InodeId, std::string> first_names_;  // of files that have several, from root_
  Blob buffer_ = Blob(kCopyStep);
  ExtractionReport report_;
};

}  // namespace

Result<ExtractionReport> extract(fs::Volume& volume, const std::string& destination,
                                 const backend::Pace& pace) {
  return Extraction(volume, pace).run(destination);
}

}  // namespace lccr::tools
