#include "backend/disk/rados/file_table.h"

#include <map>
#include <sstream>

namespace lccr::backend::rados {
namespace {

constexpr std::size_t kLongestLabelObject = 16 * kKiB;
constexpr std::uint64_t kFilesPerPage = 1024;  // as many as an OSD gives at once
constexpr int kFirstMismatchCode = 4095;       // a comparison fails with this plus the offset

/// The entries that a request reads from an omap.
class Entries {
 public:
  Entries() = default;
  Entries(const Entries&) = delete;
  Entries& operator=(const Entries&) = delete;
  ~Entries() { lib().omap_get_end(iterator); }

  /// After the request has succeeded.
  [[nodiscard]] Result<std::map<std::string, Layout>> layouts() const {
    std::map<std::string, Layout> found;
    char* name = nullptr;
    char* value = nullptr;
    std::size_t size = 0;
    while (lib().omap_get_next(iterator, &name, &value, &size) == 0 && name != nullptr) {
      Layout& layout = found[name];
      std::istringstream words(std::string(value, value + size));
      words >> layout.side >> layout.pieces >> layout.spare;
      if (!words || (layout.side != 'a' && layout.side != 'b') ||
          std::max(layout.pieces, layout.spare) > kMostPieces) {
        return fail(EIO, "the entry of {} in the object {} is damaged; replace the disk", name, kLabelObject);
      }
    }
    return found;
  }

  rados_omap_iter_t iterator = nullptr;
};

}  // namespace

void read_label(const std::shared_ptr<Namespace>& objects, Disk::Done<Blob> done) {
  struct Answer {
    Blob bytes = Blob(kLongestLabelObject);
    std::size_t size = 0;
  };
  const auto answer = std::make_shared<Answer>();
  Request request = Request::to_read(kLabelObject);
  lib().read_op_read(request.steps.get(), 0, answer->bytes.size(), chars_of(answer->bytes), &answer->size,
                     nullptr);
  objects->start({std::move(request)}, [objects, answer, done = std::move(done)](const Codes& codes) {
    const int code = codes.front();
    if (code != 0 && code != ENOENT) return done(objects->failure(code, "read", kLabelObject));
    if (code == ENOENT || answer->size == 0) return done(fail(ENOENT, "its namespace has no label"));
    const Bytes label = Bytes(answer->bytes).first(answer->size);
    done(Blob(label.begin(), label.end()));
  });
}

Status write_label(Namespace& objects, Bytes label) {
  Request request = Request::to_write(kLabelObject);
  lib().write_op_write_full(request.steps.get(), const_chars_of(label), label.size());
  // Changes nothing, but is refused by a pool that has no omaps.
  lib().write_op_omap_rm_keys(request.steps.get(), &kLabelObject, 1);
  if (const int code = objects.run(std::move(request))) return objects.failure(code, "write", kLabelObject);
  return {};
}

Result<std::vector<FileInfo>> list_files(const std::shared_ptr<Namespace>& objects) {
  std::vector<FileInfo> all;
  for (unsigned char more = 1; more != 0;) {
    Entries entries;
    Request request = Request::to_read(kLabelObject);
    lib().read_op_omap_get_vals2(request.steps.get(), all.empty() ? "" : all.back().name.c_str(), "",
                                 kFilesPerPage, &entries.iterator, &more, nullptr);
    const int code = objects->run(std::move(request));
    if (code == ENOENT && all.empty()) return objects->sample();
    if (code != 0) return objects->failure(code, "read", kLabelObject);

    std::vector<File> files;
    for (const auto& [name, layout] : LCCR_TRY(entries.layouts())) files.emplace_back(objects, name, layout);
    for (FileInfo& file : LCCR_TRY(File::describe(files))) all.push_back(std::move(file));
  }
  return all;
}

Result<Layout> FileTable::load(const std::string& name) const {
  Entries entries;
  Request request = guarded(Request::to_read(kLabelObject));
  const char* const key = name.c_str();
  lib().read_op_omap_get_vals_by_keys(request.steps.get(), &key, 1, &entries.iterator, nullptr);
  LCCR_TRY(run(std::move(request)));
  return LCCR_TRY(entries.layouts())[name];
}

Status FileTable::store(const std::string& name, const Layout& layout) const {
  Request request = guarded(Request::to_write(kLabelObject));
  const std::string text = fmt::format("{} {} {}", layout.side, layout.pieces, layout.spare);
  const char* const key = name.c_str();
  const char* const value = text.data();
  const std::size_t size = text.size();
  lib().write_op_omap_set(request.steps.get(), &key, &value, &size, 1);
  return run(std::move(request));
}

Status FileTable::erase(const std::string& name) const {
  Request request = guarded(Request::to_write(kLabelObject));
  const char* const key = name.c_str();
  lib().write_op_omap_rm_keys(request.steps.get(), &key, 1);
  return run(std::move(request));
}

Request FileTable::guarded(Request request) const {
  void* const steps = request.steps.get();
  (request.writes ? lib().write_op_assert_exists : lib().read_op_assert_exists)(steps);
  const auto compare = request.writes ? lib().write_op_cmpext : lib().read_op_cmpext;
  compare(steps, const_chars_of(label_), label_.size(), 0, nullptr);
  return request;
}

Status FileTable::run(Request request) const {
  const char* const verb = request.writes ? "write" : "read";
  const int code = objects_->run(std::move(request));
  if (code == 0) return {};
  if (code == ENOENT) return fail(ENODEV, "its namespace has no label any more");
  if (code >= kFirstMismatchCode) return fail(ENODEV, "its namespace now holds another disk");
  return objects_->failure(code, verb, kLabelObject);
}

}  // namespace lccr::backend::rados
