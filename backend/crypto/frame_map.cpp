#include "backend/crypto/frame_map.h"

#include <algorithm>

namespace lccr::backend {

void FrameMap::learn(const FrameHead& head) {
  add({head.index, head.start});
  add({head.index + 1, head.start + head.length});
}

void FrameMap::add(const Mark& mark) {
  const auto after = std::ranges::upper_bound(marks_, mark.index, {}, &Mark::index);
  const auto before = std::prev(after);
  if (before->index == mark.index) return;
  const auto in_run = [&](auto other) { return other != marks_.end() && other->padding() == mark.padding(); };

  if (in_run(before) && in_run(after)) return;
  if (in_run(before) && before != marks_.begin() && in_run(std::prev(before))) {
    *before = mark;
  } else if (in_run(after) && in_run(std::next(after))) {
    *after = mark;
  } else {
    marks_.insert(after, mark);
  }
}

FrameMap::Bounds FrameMap::start_of(std::uint64_t index) const {
  const auto after = std::ranges::upper_bound(marks_, index, {}, &Mark::index);
  const Mark& before = *std::prev(after);
  const std::uint64_t since = index - before.index;
  Bounds bounds{before.start + since, before.start + since * kFramePayload};  // no frame is empty
  if (after == marks_.end()) return bounds;
  const std::uint64_t until = after->index - index;
  const std::uint64_t end = after->start;
  return {std::max(bounds.least, end - std::min(end, until * kFramePayload)),
          std::min(bounds.most, end - until)};
}

FrameMap::Bounds FrameMap::frames_at(std::uint64_t offset) const {
  const auto after = std::ranges::upper_bound(marks_, offset, {}, &Mark::start);
  const Mark& before = *std::prev(after);
  const std::uint64_t since = offset - before.start;
  const Bounds bounds{before.index + since / kFramePayload, before.index + since};  // no frame is empty
  if (after == marks_.end()) return bounds;
  return {bounds.least,
          std::min(bounds.most, after->index - divide_up(after->start - offset, kFramePayload))};
}

}  // namespace lccr::backend
