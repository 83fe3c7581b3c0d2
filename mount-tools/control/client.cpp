#include "mount-tools/control/client.h"

#include <unistd.h>

#include <set>
#include <thread>

#include "backend/base/log.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMaxReplySize = kGiB;  // it may name millions of damaged files
constexpr Duration kQuietWait = 3s;
constexpr Duration kAcceptWait = 15s;
constexpr Duration kLongestWait = 120s;  // closing may have to wait out a hung disk, more than once

Result<Reply> receive_reply(const Channel& channel) {
  const Blob message = LCCR_TRY(channel.receive(kMaxReplySize));
  return decode_reply(message);
}

/// Nothing if `user` has no daemon there, or one that is closing.
Result<std::optional<Channel>> offer(const backend::PoolId& pool, uid_t user, const Request& request) {
  Result<Channel> channel = Channel::connect(socket_path(pool, user));
  if (!channel && channel.error().code == EACCES) {
    return fail(EACCES, "the pool is in use by user {}: run this command as that user or as root", user);
  }
  if (!channel) return std::nullopt;
  const ucred peer = LCCR_TRY(channel->peer());
  if (peer.uid != user) return std::nullopt;  // anyone can put a socket into that directory

  channel->set_timeout(kAcceptWait);
  if (!channel->send(encode(request))) return std::nullopt;
  const Result<Reply> reply = receive_reply(*channel);
  if (!reply && reply.error().code == ECONNRESET) return std::nullopt;
  if (!reply && reply.error().code == EAGAIN) {
    return fail(ETIMEDOUT, "process {} has the pool open and does not answer: see whether it is stopped",
                peer.pid);
  }
  if (!reply) return Failure(reply.error());
  if (const auto* refusal = std::get_if<Error>(&*reply)) return Failure(*refusal);
  channel->set_timeout(Duration::zero());
  return std::move(*channel);
}

/// A socket that is closed to us may be a stale one, so a refusal counts only if nobody else accepts.
Result<std::optional<Channel>> offer_to_any(const backend::PoolId& pool, const std::set<uid_t>& users,
                                            const Request& request) {
  std::optional<Error> refusal;
  for (const uid_t user : users) {
    auto channel = offer(pool, user, request);
    if (channel && *channel) return channel;
    if (!channel) refusal = channel.error();
  }
  if (refusal) return Failure(*refusal);
  return std::nullopt;
}

Status check_not_foreign(const PoolAddress& pool, const std::set<uid_t>& trusted) {
  const auto mount = mount_of(pool.id);
  if (!mount || trusted.contains(mount->owner)) return {};
  return fail(EBUSY,
              "the pool is already mounted at {} by user {}: as that user or root, name the mount point",
              mount->point, mount->owner);
}

}  // namespace

Result<Reached> reach_pool(const PoolAddress& pool, const Request& request, PoolLock::Mode mode) {
  const std::set<uid_t> trusted = {0, ::geteuid(), pool.owner};
  const Instant start = system_clock().now();
  for (bool said = false;; std::this_thread::sleep_for(20ms)) {
    if (auto lock = LCCR_TRY(PoolLock::try_take(pool.id, mode))) return Reached(std::move(*lock));
    if (auto channel = LCCR_TRY(offer_to_any(pool.id, trusted, request))) return Reached(std::move(*channel));
    LCCR_TRY(check_not_foreign(pool, trusted));

    const Duration waited = system_clock().now() - start;
    if (waited > kLongestWait) {
      return fail(EBUSY, "another process has held {} for {} without answering: lslocks shows which",
                  PoolLock::path(pool.id), format_duration(waited));
    }
    if (waited > kQuietWait && !std::exchange(said, true)) {
      report(Severity::kWarning, "waiting for another process, which is opening or closing the pool");
    }
  }
}

Result<PoolLock> claim_pool(const PoolAddress& pool) {
  Reached reached = LCCR_TRY(reach_pool(pool, {.verb = Verb::kClaim}, PoolLock::Mode::kExclusive));
  if (auto* lock = std::get_if<PoolLock>(&reached)) return std::move(*lock);
  LCCR_TRY(await_outcome(std::get<Channel>(reached)));
  return fail(EBUSY, "another process has the pool open");
}

Result<Outcome> await_outcome(const Channel& channel, const std::function<void(std::string_view)>& show) {
  while (true) {
    Result<Reply> reply = receive_reply(channel);
    if (!reply && reply.error().code == ECONNRESET) {
      return fail(ECONNRESET,
                  "the pool's daemon ended abruptly: mount the pool again, and repeat this command");
    }
    if (!reply) return Failure(reply.error());
    if (auto* outcome = std::get_if<Outcome>(&*reply)) return std::move(*outcome);
    if (const auto* error = std::get_if<Error>(&*reply)) return Failure(*error);
    if (const auto* line = std::get_if<ProgressLine>(&*reply); line != nullptr && show) show(line->text);
  }
}

}  // namespace lccr::tools
