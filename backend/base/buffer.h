#pragma once

#include <cstddef>
#include <memory>

#include "backend/base/bytes.h"

namespace lccr {

/// Page-aligned memory for I/O, not cleared. Shared, because a hung disk may write into it long after its
/// reader has given up. Freed buffers are kept up to a bound: fresh pages cost more than encoding them.
class Buffer {
 public:
  explicit Buffer(std::size_t size);
  ~Buffer();
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;

  [[nodiscard]] std::byte* data() const { return data_; }
  [[nodiscard]] MutableBytes bytes() const { return {data_, size_}; }

 private:
  std::size_t size_;
  std::byte* data_;
};

using SharedBuffer = std::shared_ptr<Buffer>;

[[nodiscard]] inline SharedBuffer make_buffer(std::size_t size) { return std::make_shared<Buffer>(size); }

/// memcpy, out of line. Where the compiler can see that a copy is of a block at most, it uses `rep movs`,
/// which many processors run at a fraction of their speed unless both sides are aligned alike.
void copy_bytes(Bytes from, std::byte* to);

}  // namespace lccr
