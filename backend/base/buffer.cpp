#include "backend/base/buffer.h"

#include <algorithm>
#include <array>
#include <bit>
#include <mutex>
#include <new>

namespace lccr {
namespace {

constexpr std::size_t kAlignment = 4096;
constexpr std::size_t kKeptOfEachSize = 8 * kMiB;
constexpr std::size_t kLeastKept = 4;  // a writer's stripes in flight, however large
constexpr std::size_t kLargestKept = 16 * kMiB;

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
    return static_cast<std::byte*>(::operator new(capacity, std::align_val_t{kAlignment}));
  }

  void give(std::byte* data, std::size_t capacity) {
    if (capacity <= kLargestKept) {
      const std::lock_guard lock(mutex_);
      auto& shelf = shelf_for(capacity);
      if (shelf.size() < std::max(kLeastKept, kKeptOfEachSize / capacity)) return shelf.push_back(data);
    }
    ::operator delete(data, std::align_val_t{kAlignment});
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

}  // namespace lccr
