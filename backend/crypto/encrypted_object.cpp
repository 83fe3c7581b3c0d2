#include "backend/crypto/encrypted_object.h"

#include <algorithm>
#include <cstring>

#include "backend/base/buffer.h"
#include "backend/base/log.h"

namespace lccr::backend {
namespace {

constexpr std::uint64_t kMostFramesAtOnce = 2 * kMiB / kFrameSize;

// In the search for the frame that holds a byte.
constexpr unsigned kGuesses =
    4;  // that no frame on the way is short, each closer than the last; then it bisects
constexpr std::size_t kMostUnreadable = 64;

std::uint64_t frames_in(const ObjectReader& stored) { return stored.size() / kFrameSize; }

/// A frame that fills one of the store's blocks, as most do, is visited where it lies.
Status for_each_frame(const ObjectReader& stored, std::uint64_t first, std::uint64_t count,
                      const Sink& visit) {
  std::array<std::byte, kFrameSize> gathered;
  std::size_t filled = 0;
  return stored.scan(first * kFrameSize, count * kFrameSize, [&](Bytes rest) {
    while (!rest.empty()) {
      const Bytes part = rest.first(std::min(rest.size(), kFrameSize - filled));
      rest = rest.subspan(part.size());
      if (part.size() < kFrameSize) copy_bytes(part, &gathered[filled]);
      filled = (filled + part.size()) % kFrameSize;
      if (filled == 0) visit(part.size() < kFrameSize ? Bytes(gathered) : part);
    }
  });
}

/// Once a frame has proved unreadable, the search closes in from both sides and the middle, to get clear of
/// the damage. Nothing if no candidate is left.
std::optional<std::uint64_t> next_probe(FrameMap::Bounds frames, unsigned step,
                                        const std::set<std::uint64_t>& unreadable) {
  while (unreadable.contains(frames.least)) ++frames.least;
  if (frames.least > frames.most || unreadable.size() >= kMostUnreadable) return std::nullopt;
  if (unreadable.empty()) return step < kGuesses ? frames.least : (frames.least + frames.most) / 2;
  while (unreadable.contains(frames.most)) --frames.most;
  const std::uint64_t middle = (frames.least + frames.most) / 2;
  if (step % 3 == 2 && !unreadable.contains(middle)) return middle;
  return step % 3 == 0 ? frames.least : frames.most;
}

}  // namespace

/// What is still to be read.
struct EncryptedObject::Request {
  std::uint64_t offset = 0;
  MutableBytes into;

  /// Decrypts a frame, straight to its place if all of it is wanted. False if it is forged.
  bool take(const FrameCipher& cipher, const FrameHead& head, Bytes frame) {
    std::size_t taken = kFramePayload;
    if (head.start == offset && head.length == kFramePayload && into.size() >= kFramePayload) {
      if (!cipher.decrypt(head, frame, into.first(kFramePayload))) return false;
    } else {
      std::array<std::byte, kFramePayload> payload;
      if (!cipher.decrypt(head, frame, payload)) return false;
      if (into.empty() || offset < head.start || offset >= head.end()) return true;
      taken = std::min(into.size(), head.end() - offset);
      std::memcpy(into.data(), &payload[offset - head.start], taken);
    }
    offset += taken;
    into = into.subspan(taken);
    return true;
  }
};

ObjectKey EncryptedObject::begin(const Salt& salt) {
  const ObjectKey key = ObjectKey::derive(pool_->key, salt, id_, stem_);
  const std::lock_guard lock(mutex_);
  key_ = key;
  framed_ = 0;
  return key;
}

void EncryptedObject::extend(const std::optional<FrameHead>& last, Bytes tail) {
  const std::lock_guard lock(mutex_);
  if (last) {
    map_.learn(*last);
    framed_ = last->end();
  }
  tail_.assign(tail.begin(), tail.end());
  if (tail.empty()) tail_ = Blob();  // a sealed object keeps no buffer
}

std::optional<std::uint64_t> EncryptedObject::written_size() const {
  const std::lock_guard lock(mutex_);
  return framed_ ? std::optional(*framed_ + tail_.size()) : std::nullopt;
}

std::uint64_t EncryptedObject::most_size(std::uint64_t stored_size) const {
  const std::lock_guard lock(mutex_);
  return framed_ ? *framed_ + tail_.size() : map_.start_of(stored_size / kFrameSize).most;
}

std::uint64_t EncryptedObject::find_size(const ObjectReader& stored) {
  const std::uint64_t frames = frames_in(stored);
  return find_start(stored, frames, frames - 1).most;
}

Status EncryptedObject::read(const ObjectReader& stored, std::uint64_t offset, MutableBytes into) {
  LCCR_TRY(read_tail(offset, into));
  Request request{offset, into};
  while (!request.into.empty()) LCCR_TRY(search(stored, request));
  return {};
}

Status EncryptedObject::read_tail(std::uint64_t offset, MutableBytes& into) const {
  const std::lock_guard lock(mutex_);
  if (!framed_) return {};
  const std::uint64_t size = *framed_ + tail_.size();
  if (offset > size || into.size() > size - offset) {
    return fail(EIO, "object {} ends at byte {}", static_cast<std::uint64_t>(id_), size);
  }
  const std::uint64_t from = std::max(offset, *framed_);
  if (offset + into.size() <= from) return {};
  std::memcpy(&into[from - offset], &tail_[from - *framed_], offset + into.size() - from);
  into = into.first(from - offset);
  return {};
}

Status EncryptedObject::search(const ObjectReader& stored, Request& request) {
  const std::uint64_t offset = request.offset;
  const std::uint64_t frames = frames_in(stored);
  std::set<std::uint64_t> unreadable;
  Status cause;
  for (unsigned step = 0; request.offset == offset; ++step) {
    std::unique_lock lock(mutex_);
    FrameMap::Bounds candidates = map_.frames_at(offset);
    const std::uint64_t latest_start = map_.start_of(candidates.least).most;
    lock.unlock();
    if (candidates.least >= frames) {
      return fail(EIO, "object {} ends before byte {}", static_cast<std::uint64_t>(id_), offset);
    }
    candidates.most = std::min(candidates.most, frames - 1);

    if (candidates.exact() && unreadable.empty()) {
      // Only frames that are sure to be needed, so that damage beyond them does not matter.
      const std::uint64_t span = offset - std::min(offset, latest_start) + request.into.size();
      const std::uint64_t count =
          std::min({divide_up(span, kFramePayload), frames - candidates.least, kMostFramesAtOnce});
      LCCR_TRY(read_frames(stored, candidates.least, count, request));
    } else if (const auto probe = next_probe(candidates, step, unreadable)) {
      if (Status read = read_frames(stored, *probe, 1, request); !read) {
        unreadable.insert(*probe);
        if (cause) cause = std::move(read);
      }
    } else {
      break;
    }
    // Each true frame narrows the search, unless a holder of the key has made frames that contradict.
    if (step > frames + kMostUnreadable) break;
  }
  if (request.offset != offset) return {};
  return cause ? fail(EIO, "the frames of object {} do not add up", static_cast<std::uint64_t>(id_)) : cause;
}

Status EncryptedObject::read_frames(const ObjectReader& stored, std::uint64_t first, std::uint64_t count,
                                    Request& request) {
  std::optional<ObjectKey> key;
  std::optional<FrameCipher> cipher;
  std::optional<std::uint32_t> forgery;
  auto next = static_cast<std::uint32_t>(first);
  LCCR_TRY(for_each_frame(stored, first, count, [&](Bytes frame) {
    if (forgery) return;
    if (!key) cipher.emplace(key.emplace(key_for(frame)));
    const FrameHead head = FrameHead::peek(next++, frame);
    if (!request.take(*cipher, head, frame)) {
      forgery = head.index;
    } else if (head.index == first || next == first + count || head.length != kFramePayload) {
      const std::lock_guard lock(mutex_);
      if (!key_) key_ = key;
      map_.learn(head);
      forged_.erase(forged_.lower_bound(static_cast<std::uint32_t>(first)), forged_.upper_bound(head.index));
    }
  }));
  return forgery ? Status(forged(*forgery)) : Status();
}

FrameMap::Bounds EncryptedObject::find_start(const ObjectReader& stored, std::uint64_t index,
                                             std::uint64_t witness) {
  std::unique_lock lock(mutex_);
  if (!map_.start_of(index).exact() && witness < frames_in(stored)) {
    lock.unlock();
    look_at(stored, witness);  // without it the bounds stay wide
    lock.lock();
  }
  return map_.start_of(index);
}

ObjectKey EncryptedObject::key_for(Bytes frame) const {
  std::unique_lock lock(mutex_);
  if (key_) return *key_;
  lock.unlock();
  return ObjectKey::derive(pool_->key, salt_of(frame), id_, stem_);
}

Failure EncryptedObject::forged(std::uint32_t index) {
  const Failure failure = fail(
      EIO, "frame {} of {} passes its checksum but not authentication: it was tampered with", index, stem_);
  std::unique_lock lock(mutex_);
  const bool first = forged_.empty();
  forged_.insert(index);
  lock.unlock();
  pool_->met_forgery = true;
  if (first) report(Severity::kError, "{}. 'lccrfs scrub' may mend it", failure.value().message);
  return failure;
}

bool EncryptedObject::look_at(const ObjectReader& stored, std::uint64_t index) {
  Request nothing;
  return read_frames(stored, index, 1, nothing).has_value();
}

bool EncryptedObject::has_forgeries() const {
  const std::lock_guard lock(mutex_);
  return !forged_.empty();
}

std::vector<Damage> EncryptedObject::damage(const ObjectReader& stored, std::vector<Damage> lost) {
  std::unique_lock lock(mutex_);
  const std::set<std::uint32_t> suspects = forged_;
  lock.unlock();
  for (const std::uint64_t index : suspects) {
    if (!look_at(stored, index)) lost.push_back({id_, index * kFrameSize, kFrameSize});
  }

  std::ranges::sort(lost, {}, &Damage::offset);
  std::vector<Damage> bytes;
  for (auto next = lost.begin(); next != lost.end();) {
    const std::uint64_t first = next->offset / kFrameSize;
    std::uint64_t end = first;
    for (; next != lost.end() && next->offset / kFrameSize <= end; ++next) {
      end = std::max(end, divide_up(next->offset + next->size, kFrameSize));
    }
    end = std::min(end, frames_in(stored));
    if (first >= end) continue;
    const std::uint64_t from = find_start(stored, first, first - 1).least;
    bytes.push_back({id_, from, find_start(stored, end, end).most - from});
  }
  return bytes;
}

}  // namespace lccr::backend
