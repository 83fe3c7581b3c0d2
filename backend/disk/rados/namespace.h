#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "backend/disk/disk.h"
#include "backend/disk/rados/client.h"
#include "backend/disk/rados/holder.h"
#include "backend/disk/rados/location.h"

namespace lccr::backend::rados {

/// Steps on one object, which Ceph carries out all or none.
struct Request {
  [[nodiscard]] static Request to_read(std::string object);
  [[nodiscard]] static Request to_write(std::string object);

  std::string object;
  bool writes = false;
  std::shared_ptr<void> steps;  ///< a rados_read_op_t or a rados_write_op_t
};

/// For each request, zero or an errno value.
using Codes = std::vector<int>;

/// The objects of one namespace. A write that has been answered is durable on every replica. Thread-safe.
class Namespace : public std::enable_shared_from_this<Namespace> {
 public:
  /// Blocks. ENOENT if there is no such pool.
  static Result<std::shared_ptr<Namespace>> open(std::shared_ptr<Client> client, std::shared_ptr<Self> self,
                                                 const RadosLocation& location);
  ~Namespace();
  Namespace(const Namespace&) = delete;
  Namespace& operator=(const Namespace&) = delete;

  /// Sends all at once, and does not block. `done` runs on a thread of librados, and must not block either.
  void start(std::vector<Request> requests, std::function<void(const Codes&)> done);
  /// These block.
  [[nodiscard]] Codes run(std::vector<Request> requests);
  [[nodiscard]] int run(Request request) { return run(std::vector{std::move(request)}).front(); }

  /// "cannot `verb` `object`: why", with Ceph's codes turned into those of a Disk.
  [[nodiscard]] Failure failure(int code, std::string_view verb, std::string_view object) const;

  /// Blocks. Some object, if there is one. Ceph finds a namespace's objects by going through its whole pool,
  /// so of a large pool only a part is searched.
  [[nodiscard]] Result<std::vector<FileInfo>> sample() const;

  [[nodiscard]] rados_ioctx_t io() const { return io_; }
  [[nodiscard]] Client& client() const { return *client_; }
  [[nodiscard]] Self& self() const { return *self_; }

 private:
  struct Round;

  Namespace(std::shared_ptr<Client> client, std::shared_ptr<Self> self, rados_ioctx_t io)
      : client_(std::move(client)), self_(std::move(self)), io_(io) {}

  void send(const std::shared_ptr<Round>& round, std::size_t index);

  const std::shared_ptr<Client> client_;
  const std::shared_ptr<Self> self_;
  rados_ioctx_t io_;
};

/// librados has bytes as char.
[[nodiscard]] inline char* chars_of(MutableBytes bytes) { return reinterpret_cast<char*>(bytes.data()); }
[[nodiscard]] inline const char* const_chars_of(Bytes bytes) {
  return reinterpret_cast<const char*>(bytes.data());
}

}  // namespace lccr::backend::rados
