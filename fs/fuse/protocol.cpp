#include "fs/fuse/protocol.h"

#include <linux/fuse.h>
#include <poll.h>
#include <sys/uio.h>
#include <unistd.h>

#include <atomic>
#include <cstring>

#include "codec/result.h"

namespace lccr::fs::fuse {
namespace {

constexpr std::uint32_t kDirectIoAllowMmap = 1U << 4;  // in flags2, since Linux 6.6
std::atomic<bool> maps_uncached_files = false;

// Of the request that the thread read last. It answers each before it reads the next.
thread_local std::uint32_t extra_features = 0;
thread_local bool clears_set_id = false;
thread_local bool is_empty_change = false;
thread_local bool writes_pages = false;

// Threads that serve a write of mapped pages, or are reading what may turn out to be one.
std::atomic<unsigned> page_writers = 0;
std::atomic<std::uint64_t> page_writes_done = 0;

/// libfuse's buffer is far larger than any of these, whatever was read into it.
template <typename Arguments>
Arguments arguments_of(const void* request) {
  Arguments arguments{};
  std::memcpy(&arguments, static_cast<const char*>(request) + sizeof(fuse_in_header), sizeof arguments);
  return arguments;
}

ssize_t read_request(int device, void* request, std::size_t room, void*) {
  ++page_writers;
  const ssize_t size = ::read(device, request, room);
  const bool whole = size >= static_cast<ssize_t>(sizeof(fuse_in_header));
  const std::uint32_t opcode = whole ? static_cast<const fuse_in_header*>(request)->opcode : 0;
  writes_pages =
      opcode == FUSE_WRITE && (arguments_of<fuse_write_in>(request).write_flags & FUSE_WRITE_CACHE) != 0;
  if (!writes_pages) --page_writers;
  extra_features = 0;
  clears_set_id = false;
  if (opcode == FUSE_INIT) {
    const auto offer = arguments_of<fuse_init_in>(request);
    extra_features = offer.flags & (FUSE_PARALLEL_DIROPS | FUSE_HANDLE_KILLPRIV_V2 | FUSE_INIT_EXT);
    maps_uncached_files = (offer.flags & FUSE_INIT_EXT) != 0 && (offer.flags2 & kDirectIoAllowMmap) != 0;
  } else if (opcode == FUSE_WRITE) {
    clears_set_id = (arguments_of<fuse_write_in>(request).write_flags & FUSE_WRITE_KILL_SUIDGID) != 0;
  } else if (opcode == FUSE_SETATTR) {
    const std::uint32_t valid = arguments_of<fuse_setattr_in>(request).valid;
    clears_set_id = (valid & FATTR_KILL_SUIDGID) != 0;
    is_empty_change = (valid & ~std::uint32_t{FATTR_FH}) == 0;
  }
  return size;
}

ssize_t write_reply(int device, iovec* parts, int count, void*) {
  if (extra_features != 0 && count == 2 && parts[1].iov_len >= FUSE_COMPAT_22_INIT_OUT_SIZE) {
    auto& answer = *static_cast<fuse_init_out*>(parts[1].iov_base);
    answer.flags |= extra_features;
    if (maps_uncached_files) answer.flags2 |= kDirectIoAllowMmap;
  }
  const ssize_t size = ::writev(device, parts, count);
  if (std::exchange(writes_pages, false)) {
    ++page_writes_done;
    --page_writers;
  }
  return size;
}

}  // namespace

void extend_protocol(fuse_session* session) {
  const fuse_custom_io io{.writev = write_reply, .read = read_request};
  LCCR_CHECK(fuse_session_custom_io(session, &io, fuse_session_fd(session)) == 0);
}

bool can_map_uncached_files() { return maps_uncached_files; }

bool page_writes_pending(fuse_session* session) {
  // The kernel offers the next of its queued writes before the reply to the last one returns.
  const std::uint64_t done = page_writes_done;
  pollfd device{fuse_session_fd(session), POLLIN, 0};
  return (::poll(&device, 1, 0) == 1 && device.revents == POLLIN) || page_writers > 0 ||
         page_writes_done != done;
}

bool must_clear_set_id() { return clears_set_id; }
bool sets_nothing() { return is_empty_change; }

}  // namespace lccr::fs::fuse
