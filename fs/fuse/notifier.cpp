#include "fs/fuse/notifier.h"

#include <fcntl.h>
#include <linux/fuse.h>
#include <poll.h>
#include <spawn.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <vector>

#include "fs/volume.h"

namespace lccr::fs::fuse {
namespace {

// A packet holds notices as the kernel takes them. The child answers each packet with one byte.
constexpr std::size_t kLargestPacket = 32 * kKiB;
constexpr int kChildSocket = STDIN_FILENO;
constexpr int kChildDevice = STDOUT_FILENO;

template <typename Body>
std::string notice_of(fuse_notify_code code, const Body& body, std::string_view tail = {}) {
  const fuse_out_header header{.len = static_cast<std::uint32_t>(sizeof header + sizeof body + tail.size()),
                               .error = code};
  std::string notice(reinterpret_cast<const char*>(&header), sizeof header);
  return notice.append(reinterpret_cast<const char*>(&body), sizeof body).append(tail);
}

Failure child_failure(int code) {
  return fail(code, "cannot run the process that talks to the kernel's cache: {}", describe_errno(code));
}

/// Yields an errno, or 0.
int spawn_child(pid_t& child, int socket, int device) {
  // With a descriptor of its own, the requests that a dead daemon had taken end with that daemon.
  const int clone = ::open("/dev/fuse", O_RDWR | O_CLOEXEC);
  if (clone < 0) return errno;
  int code = ::ioctl(clone, FUSE_DEV_IOC_CLONE, &device) == 0 ? 0 : errno;
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_adddup2(&actions, socket, kChildSocket);
  ::posix_spawn_file_actions_adddup2(&actions, clone, kChildDevice);
  ::posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
  std::string name(kNotifierName);
  const std::array<char*, 2> words = {name.data(), nullptr};
  if (code == 0) code = ::posix_spawn(&child, "/proc/self/exe", &actions, nullptr, words.data(), environ);
  ::posix_spawn_file_actions_destroy(&actions);
  ::close(clone);
  return code;
}

void fail_requests_once_orphaned() {
  pollfd daemon{kChildSocket, POLLRDHUP, 0};
  while (::poll(&daemon, 1, -1) != 1) {
  }
  std::vector<char> request(Volume::kMaxWriteSize + FUSE_MIN_READ_BUFFER);
  while (::read(kChildDevice, request.data(), request.size()) > 0) {
    fuse_in_header in{};
    std::memcpy(&in, request.data(), sizeof in);
    const fuse_out_header out{.len = sizeof out, .error = -ENOTCONN, .unique = in.unique};
    std::ignore = ::write(kChildDevice, &out, sizeof out);  // some requests take no reply
  }
}

}  // namespace

Notifier::Notifier(int device) : device_(device), thread_(&Notifier::work, this) {}

Notifier::~Notifier() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    if (socket_ >= 0) ::shutdown(socket_, SHUT_RDWR);
  }
  changed_.notify_all();
  thread_.join();
  end_child();
}

void Notifier::drop_pages(std::span<const InodeId> files, std::uint64_t offset, std::uint64_t size) {
  std::string packet;
  for (const InodeId id : files) {
    const std::string notice = notice_of(FUSE_NOTIFY_INVAL_INODE,
                                         fuse_notify_inval_inode_out{.ino = static_cast<std::uint64_t>(id),
                                                                     .off = static_cast<std::int64_t>(offset),
                                                                     .len = static_cast<std::int64_t>(size)});
    if (packet.size() + notice.size() > kLargestPacket) post(std::exchange(packet, {}));
    packet += notice;
  }
  if (!packet.empty()) post(std::move(packet));
}

void Notifier::drop_name(InodeId directory, std::string_view name) {
  const fuse_notify_inval_entry_out entry{.parent = static_cast<std::uint64_t>(directory),
                                          .namelen = static_cast<std::uint32_t>(name.size())};
  post(notice_of(FUSE_NOTIFY_INVAL_ENTRY, entry, std::string(name) + '\0'));
}

void Notifier::drop_all_names() {
  constexpr int kNotifyIncEpoch = 8;  // not in Debian 12's headers
  const fuse_out_header header{.len = sizeof header, .error = kNotifyIncEpoch};
  post(std::string(reinterpret_cast<const char*>(&header), sizeof header));
}

Status Notifier::await(std::optional<Deadline> deadline) {
  std::unique_lock lock(mutex_);
  const auto is_done = [this, goal = posted_] { return done_ >= goal; };
  if (!deadline) {
    changed_.wait(lock, is_done);
  } else if (!changed_.wait_until(lock, *deadline, is_done)) {
    return fail(ETIMEDOUT, "the kernel is still busy with its cache");
  }
  return last_;
}

void Notifier::post(std::string packet) {
  const std::lock_guard lock(mutex_);
  packets_.push_back(std::move(packet));
  ++posted_;
  changed_.notify_all();
}

void Notifier::work() {
  ::pthread_setname_np(::pthread_self(), "notifier");
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [&] { return stopping_ || !packets_.empty(); });
    if (stopping_) return;
    const std::string packet = std::move(packets_.front());
    packets_.pop_front();
    lock.unlock();
    Status delivered = deliver(packet);
    if (!delivered) delivered = deliver(packet);  // somebody may have killed the child
    lock.lock();
    last_ = std::move(delivered);
    ++done_;
    // Those behind a failure share it, so that no success hides it from a caller that waits for them all.
    if (!last_) done_ += std::exchange(packets_, {}).size();
    changed_.notify_all();
  }
}

Status Notifier::deliver(const std::string& packet) {
  if (socket_ < 0) LCCR_TRY(start_child());
  char answer = 0;
  if (::send(socket_, packet.data(), packet.size(), MSG_NOSIGNAL) > 0 &&
      ::recv(socket_, &answer, 1, 0) == 1) {
    return {};
  }
  end_child();
  return child_failure(EPIPE);
}

Status Notifier::start_child() {
  const std::lock_guard lock(mutex_);
  if (stopping_) return child_failure(ECANCELED);
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) return child_failure(errno);
  const int code = spawn_child(child_, ends[1], device_);
  ::close(ends[1]);
  if (code != 0) {
    ::close(ends[0]);
    return child_failure(code);
  }
  socket_ = ends[0];
  return {};
}

void Notifier::end_child() {
  {
    const std::lock_guard lock(mutex_);
    if (socket_ < 0) return;
    ::close(std::exchange(socket_, -1));
  }
  while (::waitpid(child_, nullptr, 0) < 0 && errno == EINTR) {
  }
}

void run_notifier() {
  ::prctl(PR_SET_NAME, std::string(kNotifierName).c_str());
  std::thread(fail_requests_once_orphaned).detach();
  std::vector<char> packet(kLargestPacket);
  for (ssize_t size = 0; (size = ::recv(kChildSocket, packet.data(), packet.size(), 0)) > 0;) {
    fuse_out_header header{};
    for (const char* at = packet.data(); at < packet.data() + size; at += header.len) {
      std::memcpy(&header, at, sizeof header);
      std::ignore = ::write(kChildDevice, at, header.len);  // it fails if the kernel has no such thing cached
    }
    ::send(kChildSocket, "", 1, MSG_NOSIGNAL);
  }
  ::_exit(0);
}

}  // namespace lccr::fs::fuse
