#pragma once

#include <algorithm>
#include <bit>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iterator>
#include <vector>

#include "codec/result.h"

namespace lccr::codec {

/// A set of the numbers below a fixed size. Sets that are combined must have the same size.
template <typename Tag>
class IndexSet {
 public:
  /// Visits the members in rising order.
  class Iterator {
   public:
    using iterator_category = std::input_iterator_tag;
    using value_type = unsigned;
    using difference_type = std::ptrdiff_t;
    using pointer = void;
    using reference = unsigned;

    Iterator() = default;
    Iterator(const IndexSet* set, unsigned index) : set_(set), index_(index) {}

    unsigned operator*() const { return index_; }
    Iterator& operator++() {
      index_ = set_->first_from(index_ + 1);
      return *this;
    }
    Iterator operator++(int) {
      const Iterator before = *this;
      ++*this;
      return before;
    }
    bool operator==(const Iterator&) const = default;

   private:
    const IndexSet* set_ = nullptr;
    unsigned index_ = 0;
  };

  IndexSet() = default;
  explicit IndexSet(std::size_t size) : size_(static_cast<unsigned>(size)), words_((size + 63) / 64) {}

  [[nodiscard]] static IndexSet full(std::size_t size) {
    IndexSet set(size);
    std::fill(set.words_.begin(), set.words_.end(), ~Word{0});
    if (size % 64 != 0) set.words_.back() = bit(size) - 1;
    return set;
  }

  void insert(std::size_t index) {
    LCCR_CHECK(index < size_);
    words_[index / 64] |= bit(index);
  }
  void erase(std::size_t index) {
    LCCR_CHECK(index < size_);
    words_[index / 64] &= ~bit(index);
  }
  [[nodiscard]] bool contains(std::size_t index) const {
    return index < size_ && (words_[index / 64] & bit(index)) != 0;
  }

  /// The bound on members, not their number.
  [[nodiscard]] unsigned size() const { return size_; }
  [[nodiscard]] unsigned count() const {
    int members = 0;
    for (const Word word : words_) members += std::popcount(word);
    return static_cast<unsigned>(members);
  }
  [[nodiscard]] bool empty() const { return first_from(0) == size_; }

  [[nodiscard]] Iterator begin() const { return {this, first_from(0)}; }
  [[nodiscard]] Iterator end() const { return {this, size_}; }

  IndexSet& operator|=(const IndexSet& other) { return merge(other, std::bit_or()); }
  IndexSet& operator&=(const IndexSet& other) { return merge(other, std::bit_and()); }
  IndexSet& operator-=(const IndexSet& other) {
    return merge(other, [](Word mine, Word theirs) { return mine & ~theirs; });
  }
  friend IndexSet operator|(IndexSet left, const IndexSet& right) { return std::move(left |= right); }
  friend IndexSet operator&(IndexSet left, const IndexSet& right) { return std::move(left &= right); }
  friend IndexSet operator-(IndexSet left, const IndexSet& right) { return std::move(left -= right); }
  IndexSet operator~() const { return full(size_) - *this; }

  /// An order for maps. It is not inclusion.
  auto operator<=>(const IndexSet&) const = default;

 private:
  using Word = std::uint64_t;

  static Word bit(std::size_t index) { return Word{1} << (index % 64); }

  [[nodiscard]] unsigned first_from(unsigned index) const {
    for (; index < size_; index = (index / 64 + 1) * 64) {
      const Word rest = words_[index / 64] >> (index % 64);
      if (rest != 0) return index + static_cast<unsigned>(std::countr_zero(rest));
    }
    return size_;
  }

  template <typename Operation>
  IndexSet& merge(const IndexSet& other, Operation operation) {
    LCCR_CHECK(size_ == other.size_);
    std::transform(words_.begin(), words_.end(), other.words_.begin(), words_.begin(), operation);
    return *this;
  }

  unsigned size_ = 0;
  std::vector<Word> words_;  // bits from size_ on are zero
};

using CellSet = IndexSet<struct CellTag>;
using ChunkSet = IndexSet<struct ChunkTag>;

}  // namespace lccr::codec
