#include "backend/disk/rados/client.h"

#include <fcntl.h>

#include <array>
#include <utility>

#include "backend/disk/directory/descriptor.h"
#include "backend/disk/directory/workers.h"

namespace lccr::backend::rados {
namespace {

/// Ceph's default is an hour, and a paused machine may sleep for longer.
constexpr std::uint32_t kBlocklistSeconds = 10U * 365 * 24 * 3600;

/// These outrank the conf file and the monitors.
constexpr std::array<std::pair<const char*, const char*>, 8> kSettings = {{
    {"log_to_stderr", "false"},  // librados logs a key that it cannot parse
    {"err_to_stderr", "false"},
    {"log_file", ""},
    {"rados_osd_op_timeout", "0"},
    {"rados_mon_op_timeout", "10"},
    {"client_mount_timeout", "5"},   // for each of ten tries
    {"objecter_inflight_ops", "0"},  // at either limit, an asynchronous call would block
    {"objecter_inflight_op_bytes", "0"},
}};

}  // namespace

Result<std::shared_ptr<Client>> Client::connect(const std::string& conf, const std::string& user) {
  LCCR_TRY(load_library());
  std::shared_ptr<Client> client(new Client);
  const std::string name = user.starts_with("client.") ? user : "client." + (user.empty() ? "admin" : user);
  int code = -lib().create2(&client->handle_, nullptr, name.c_str(), 0);
  if (code != 0) return fail(EINVAL, "cannot be Ceph's {}: {}", name, describe_errno(code));
  LCCR_TRY(client->configure(conf));

  ThreadsAtLarge::guard_exit();
  code = -lib().connect(client->handle_);
  ThreadsAtLarge::guard_exit();
  if (code == 0) return client;
  if (code == ETIMEDOUT) return fail(EHOSTUNREACH, "no monitor of its Ceph cluster answers");
  return fail(EACCES, "cannot join its Ceph cluster as {}: {}. Check the user's keyring, and mon_host", name,
              describe_errno(code));
}

Client::~Client() {
  if (handle_ == nullptr) return;
  // This may be a thread of librados, which shutting down joins.
  std::ignore = start_thread("lccrfs-ceph", [handle = handle_, threads = std::move(threads_),
                                             errand = std::make_shared<Errand>()]() mutable {
    lib().shutdown(handle);
    threads = nullptr;
  });
}

Status Client::configure(const std::string& conf) const {
  for (const auto& [option, value] : kSettings) {
    const int code = -lib().conf_set(handle_, option, value);
    if (code != 0) return fail(ENOTSUP, "librados refuses the option {}: {}", option, describe_errno(code));
  }
  if (!conf.empty()) return read_conf(conf);

  const int code = -lib().conf_read_file(handle_, nullptr);
  {
    static std::mutex mutex;  // the call has a static buffer
    const std::lock_guard lock(mutex);
    lib().conf_parse_env(handle_, nullptr);
  }
  std::array<char, 1> nothing{};
  const bool has_monitors = lib().conf_get(handle_, "mon_host", nothing.data(), nothing.size()) != 0;
  if (code == 0 || has_monitors) return {};
  return fail(EINVAL, "cannot read $CEPH_CONF or /etc/ceph/ceph.conf: {}. Name the cluster with ?conf=FILE",
              describe_errno(code));
}

Status Client::read_conf(const std::string& conf) const {
  const Descriptor file(::open(conf.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!file) return fail(EINVAL, "cannot read {}: {}", conf, describe_errno(errno));
  // librados takes a path with any of these for a list, or for a template.
  const bool plain = conf.find_first_of(",;= \t$") == std::string::npos;
  const std::string path = plain ? conf : fmt::format("/proc/self/fd/{}", file.get());
  if (lib().conf_read_file(handle_, path.c_str()) == 0) return {};
  return fail(EINVAL, "{} is not a Ceph configuration file", conf);
}

std::string Client::cluster_id() const {
  std::array<char, 64> id{};
  lib().cluster_fsid(handle_, id.data(), id.size());
  return id.data();
}

Result<std::string> Client::ask_monitor(const char* command) const {
  char* output = nullptr;
  std::size_t size = 0;
  const int code = -lib().mon_command(handle_, &command, 1, "", 0, &output, &size, nullptr, nullptr);
  std::string answer(output, output + size);
  lib().buffer_free(output);
  if (code != 0) return fail(code, "cannot ask Ceph's monitors: {}", describe_errno(code));
  return answer;
}

Status Client::blocklist(std::string address) {
  const std::lock_guard lock(blocklist_mutex_);
  if (blocklisted_.contains(address)) return {};
  // This also fetches the new OSD map, and an OSD serves no request that carries a newer map than its own.
  const int code = -lib().blocklist_add(handle_, address.data(), kBlocklistSeconds);
  if (code != 0) {
    return fail(EIO, "cannot blocklist the pool's last writer, {}: {}. The Ceph user needs mon 'profile rbd'",
                address, describe_errno(code));
  }
  blocklisted_.insert(std::move(address));
  return {};
}

void Client::note_request() {
  const std::lock_guard lock(mutex_);
  if (unanswered_++ == 0) last_sign_ = system_clock().now();
}

void Client::note_answer() {
  const std::lock_guard lock(mutex_);
  --unanswered_;
  last_sign_ = system_clock().now();
}

Duration Client::silence() const {
  const std::lock_guard lock(mutex_);
  return unanswered_ == 0 ? Duration{} : system_clock().now() - last_sign_;
}

}  // namespace lccr::backend::rados
