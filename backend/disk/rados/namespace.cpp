#include "backend/disk/rados/namespace.h"

#include <algorithm>
#include <atomic>
#include <future>

namespace lccr::backend::rados {
namespace {

constexpr int kBlocklisted = ESHUTDOWN;
constexpr std::size_t kSampleSlices = 4096;
constexpr std::size_t kSampleDelays = 2;
constexpr Duration kSampleTime = std::chrono::seconds(1);

}  // namespace

Request Request::to_read(std::string object) {
  return {std::move(object), false, {lib().create_read_op(), lib().release_read_op}};
}

Request Request::to_write(std::string object) {
  return {std::move(object), true, {lib().create_write_op(), lib().release_write_op}};
}

/// Requests that were sent together.
struct Namespace::Round {
  std::shared_ptr<Namespace> origin;
  std::vector<Request> requests;
  std::function<void(const Codes&)> done;
  Codes codes = Codes(requests.size());
  std::atomic<std::size_t> unanswered = requests.size();

  void answer(std::size_t index, int result) {
    origin->client_->note_answer();
    codes[index] = std::max(-result, 0);
    if (--unanswered == 0) done(codes);
  }
};

Result<std::shared_ptr<Namespace>> Namespace::open(std::shared_ptr<Client> client, std::shared_ptr<Self> self,
                                                   const RadosLocation& location) {
  rados_ioctx_t io = nullptr;
  client->note_request();
  const int code = -lib().ioctx_create(client->handle(), location.pool.c_str(), &io);
  client->note_answer();
  if (code == ENOENT) return fail(ENOENT, "its Ceph cluster has no pool named {}", location.pool);
  if (code != 0) return fail(EIO, "cannot open the Ceph pool {}: {}", location.pool, describe_errno(code));
  lib().ioctx_set_namespace(io, location.name_space.c_str());
  lib().set_pool_full_try(io);  // or a full pool would hold back every write, and every removal
  return std::shared_ptr<Namespace>(new Namespace(std::move(client), std::move(self), io));
}

Namespace::~Namespace() { lib().ioctx_destroy(io_); }

void Namespace::start(std::vector<Request> requests, std::function<void(const Codes&)> done) {
  const std::size_t count = requests.size();
  if (count == 0 || self_->shut_out) return done(Codes(count, kBlocklisted));
  const auto round = std::make_shared<Round>(shared_from_this(), std::move(requests), std::move(done));
  for (std::size_t index = 0; index < count; ++index) send(round, index);
}

void Namespace::send(const std::shared_ptr<Round>& round, std::size_t index) {
  struct Sent {
    std::shared_ptr<Round> round;
    std::size_t index;
  };
  const rados_callback_t on_answer = [](rados_completion_t completion, void* argument) {
    const std::unique_ptr<Sent> sent(static_cast<Sent*>(argument));
    sent->round->answer(sent->index, lib().aio_get_return_value(completion));
  };
  auto* const sent = new Sent{round, index};
  rados_completion_t completion = nullptr;
  LCCR_CHECK(lib().aio_create_completion2(sent, on_answer, &completion) == 0);

  client_->note_request();
  const auto& [object, writes, steps] = round->requests[index];
  const int result =
      writes ? lib().aio_write_op_operate(steps.get(), io_, completion, object.c_str(), nullptr, 0)
             : lib().aio_read_op_operate(steps.get(), io_, completion, object.c_str(), 0);
  lib().aio_release(completion);
  if (result >= 0) return;
  delete sent;
  round->answer(index, result);
}

Codes Namespace::run(std::vector<Request> requests) {
  const auto answer = std::make_shared<std::promise<Codes>>();
  std::future<Codes> codes = answer->get_future();
  start(std::move(requests), [answer](const Codes& given) { answer->set_value(given); });
  return codes.get();
}

Failure Namespace::failure(int code, std::string_view verb, std::string_view object) const {
  if (code == kBlocklisted) {
    self_->shut_out = true;
    return fail(kShutOut, "Ceph has blocklisted this process, as when another has taken the pool over");
  }
  std::string why = describe_errno(code);
  if (code == EPERM || code == EACCES) why += ". The Ceph user needs osd 'allow rwx' on the pool";
  if (code == EOPNOTSUPP) {
    why =
        "either the Ceph pool is erasure-coded, so use a replicated one, which may have size 1; or its OSDs "
        "cannot load the class 'lock', so check their osd_class_dir";
  }
  return fail(code == EDQUOT ? ENOSPC : code, "cannot {} the object {}: {}", verb, object, why);
}

Result<std::vector<FileInfo>> Namespace::sample() const {
  using Cursor = std::shared_ptr<void>;
  const auto own = [&](rados_object_list_cursor cursor) {
    return Cursor(cursor, [&](void* owned) { lib().object_list_cursor_free(io_, owned); });
  };
  const Cursor begin = own(lib().object_list_begin(io_));
  const Cursor end = own(lib().object_list_end(io_));
  // Each slice is eight times the last. A slow one is searched again, since the delay may not be its size's.
  for (std::size_t slices = kSampleSlices, delays = 0; slices > 0 && delays < kSampleDelays;) {
    const Instant deadline = system_clock().now() + kSampleTime;
    const Cursor from = own(lib().object_list_begin(io_));
    const Cursor to = own(lib().object_list_begin(io_));
    rados_object_list_cursor first = from.get();
    rados_object_list_cursor last = to.get();
    lib().object_list_slice(io_, begin.get(), end.get(), 0, slices, &first, &last);

    const Cursor rest = own(lib().object_list_begin(io_));
    rados_object_list_cursor next = rest.get();
    rados_object_list_item item{};
    client_->note_request();
    const int found = lib().object_list(io_, first, last, 1, nullptr, 0, &item, &next);
    client_->note_answer();
    if (found < 0) return failure(-found, "list", "names");
    if (found == 0) {
      if (system_clock().now() < deadline) {
        slices /= 8;
      } else {
        ++delays;
      }
      continue;
    }
    std::vector<FileInfo> files = {{std::string(item.oid, item.oid_length)}};
    lib().object_list_free(1, &item);
    return files;
  }
  return std::vector<FileInfo>();
}

}  // namespace lccr::backend::rados
