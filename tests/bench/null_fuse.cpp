// A filesystem that stores nothing: the most that any FUSE daemon can do here. Usage: null_fuse MOUNTPOINT
#include <array>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "fs/fuse/libfuse.h"

namespace {

constexpr double kForever = 1e6;
constexpr std::size_t kLargestRequest = 1 << 20;

std::mutex mutex;  // guards the next two
std::map<std::string, fuse_ino_t> names;
std::vector<off_t> sizes(2);

fuse_entry_param entry_of(fuse_ino_t id) {
  fuse_entry_param entry{.ino = id, .attr_timeout = kForever, .entry_timeout = kForever};
  entry.attr.st_ino = id;
  entry.attr.st_mode = (id == FUSE_ROOT_ID ? S_IFDIR : S_IFREG) | 0700;
  entry.attr.st_nlink = 1;
  entry.attr.st_size = sizes[id];
  return entry;
}

void on_lookup(fuse_req_t request, fuse_ino_t, const char* name) {
  const std::lock_guard lock(mutex);
  const fuse_entry_param entry = entry_of(names[name]);
  fuse_reply_entry(request, &entry);
}

void on_getattr(fuse_req_t request, fuse_ino_t id, fuse_file_info*) {
  const std::lock_guard lock(mutex);
  const fuse_entry_param entry = entry_of(id);
  fuse_reply_attr(request, &entry.attr, kForever);
}

void on_create(fuse_req_t request, fuse_ino_t, const char* name, mode_t, fuse_file_info* file) {
  const std::lock_guard lock(mutex);
  sizes.push_back(0);
  const fuse_entry_param entry = entry_of(names[name] = sizes.size() - 1);
  fuse_reply_create(request, &entry, file);
}

void on_unlink(fuse_req_t request, fuse_ino_t, const char* name) {
  const std::lock_guard lock(mutex);
  names.erase(name);
  fuse_reply_err(request, 0);
}

void on_read(fuse_req_t request, fuse_ino_t, std::size_t size, off_t, fuse_file_info*) {
  static std::array<char, kLargestRequest> zeros{};
  fuse_reply_buf(request, zeros.data(), std::min(size, zeros.size()));
}

void on_write(fuse_req_t request, fuse_ino_t id, const char*, std::size_t size, off_t offset,
              fuse_file_info*) {
  {
    const std::lock_guard lock(mutex);
    sizes[id] = std::max(sizes[id], offset + static_cast<off_t>(size));
  }
  fuse_reply_write(request, size);
}

}  // namespace

int main(int argc, char** argv) {
  fuse_lowlevel_ops operations{};
  operations.init = [](void*, fuse_conn_info* connection) { connection->want = FUSE_CAP_ASYNC_READ; };
  operations.lookup = on_lookup;
  operations.getattr = on_getattr;
  operations.create = on_create;
  operations.unlink = on_unlink;
  operations.read = on_read;
  operations.write = on_write;
  operations.fsync = [](fuse_req_t request, fuse_ino_t, int, fuse_file_info*) { fuse_reply_err(request, 0); };

  fuse_args arguments{.argc = 1, .argv = argv};
  fuse_session* const session = fuse_session_new(&arguments, &operations, sizeof operations, nullptr);
  if (argc != 2 || session == nullptr || fuse_set_signal_handlers(session) != 0) return 2;
  if (fuse_session_mount(session, argv[1]) != 0) return 1;
  fuse_session_loop(session);
  fuse_session_unmount(session);
  return 0;
}
