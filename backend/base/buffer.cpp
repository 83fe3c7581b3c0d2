#include "backend/base/buffer.h"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <mutex>
#include <new>

namespace lccr {
namespace {

constexpr std::size_t kAlignment = 4096;
constexpr std::size_t kHugePage = 2 * kMiB;
constexpr std::size_t kKeptOfEachSize = 32 * kMiB;
constexpr std::size_t kLeastKept = 9;  // a writer's stripes in flight, however large
constexpr std::size_t kLargestKept = 16 * kMiB;

std::align_val_t alignment_for(std::size_t capacity) {
  return std::align_val_t{capacity < kHugePage ? kAlignment : kHugePage};
}

/// Huge pages fault in faster, and make a direct write one transfer and not one for each page.
std::byte* allocate(std::size_t capacity) {
  void* const data = ::operator new(capacity, alignment_for(capacity));
  if (capacity >= kHugePage) ::madvise(data, capacity, MADV_HUGEPAGE);
  return static_cast<std::byte*>(data);
}

/// Free buffers, in sizes that are powers of two.
class Shelves {
 public:
  std::byte* take(std::size_t capacity) {
    {
      const std::lock_guard lock(mutex_);
      auto& shelf = shelf_for(capacity);
      if (!shelf.empty()) {
        std::byte* data = shelf.back();
        shelf.pop_back();
        return data;
      }
    }
    return allocate(capacity);
  }

  void give(std::byte* data, std::size_t capacity) {
    if (capacity <= kLargestKept) {
      const std::lock_guard lock(mutex_);
      auto& shelf = shelf_for(capacity);
      if (shelf.size() < std::max(kLeastKept, kKeptOfEachSize / capacity)) return shelf.push_back(data);
    }
    ::operator delete(data, alignment_for(capacity));
  }

 private:
  std::vector<std::byte*>& shelf_for(std::size_t capacity) {
    return shelves_[static_cast<std::size_t>(std::countr_zero(capacity))];
  }

  std::mutex mutex_;
  std::array<std::vector<std::byte*>, 64> shelves_;
};

Shelves& shelves() {
  static auto* const instance = new Shelves;  // never destroyed: a hung disk may answer during exit
  return *instance;
}

std::size_t capacity_for(std::size_t size) { return std::bit_ceil(std::max(size, kAlignment)); }

}  // namespace

Buffer::Buffer(std::size_t size) : size_(size), data_(shelves().take(capacity_for(size))) {}

Buffer::~Buffer() { shelves().give(data_, capacity_for(size_)); }

void copy_bytes(Bytes from, std::byte* to) { std::memcpy(to, from.data(), from.size()); }

}  // namespace lccr
