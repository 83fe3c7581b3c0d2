#include "backend/crypto/encrypted_writer.h"

#include <algorithm>
#include <atomic>
#include <limits>

#include "backend/base/buffer.h"

namespace lccr::backend {
namespace {

constexpr std::uint64_t kMostFrames = std::numeric_limits<std::uint32_t>::max() / kFrameSize;
constexpr unsigned kMostShortFrames = 4096;  // bounds the FrameMap, and a search without one

/// No nonce is used twice: it holds the frame's index, the key serves this writer alone, and an index comes
/// again only after an append that failed, which has taken nothing.
class EncryptedWriter final : public ObjectWriter {
 public:
  EncryptedWriter(std::unique_ptr<ObjectWriter> stored, std::shared_ptr<EncryptedObject> object,
                  const Salt& salt)
      : stored_(std::move(stored)), object_(std::move(object)), key_(object_->begin(salt)) {}

  [[nodiscard]] ObjectId id() const override { return stored_->id(); }
  [[nodiscard]] std::uint64_t size() const override { return *object_->written_size(); }
  [[nodiscard]] bool full() const override { return short_frames_ >= kMostShortFrames || stored_->full(); }

  Status append(std::span<const Bytes> parts) override {
    const std::lock_guard lock(mutex_);
    std::uint64_t size = tail_.size();
    for (const Bytes part : parts) size += part.size();
    if (next_.index + divide_up(size, kFramePayload) > kMostFrames) {
      return fail(EFBIG, "an object holds less than 4 GiB");
    }
    if (size >= kFramePayload) return append_frames(parts, size / kFramePayload);

    LCCR_TRY(stored_->append({}));  // for its refusal, if disks are lacking
    for (const Bytes part : parts) tail_.insert(tail_.end(), part.begin(), part.end());
    object_->extend(std::nullopt, tail_);
    return {};
  }

  Status sync() override {
    {
      const std::lock_guard lock(mutex_);
      LCCR_TRY(end_frame());
    }
    return stored_->sync();
  }

  Status seal() override {
    const std::lock_guard lock(mutex_);
    LCCR_TRY(end_frame());
    return stored_->seal();
  }

 private:
  /// The tail and `parts` make `count` full frames and a new tail. Only a frame that spans parts is copied.
  Status append_frames(std::span<const Bytes> parts, std::size_t count) {
    const Buffer frames(count * kFrameSize);
    const FrameCipher cipher(key_);
    FrameHead head{next_.index, next_.start, kFramePayload};
    FrameHead last;
    const auto emit = [&](Bytes payload) {
      cipher.encrypt(head, payload,
                     frames.bytes().subspan((head.index - next_.index) * kFrameSize, kFrameSize));
      last = head;
      ++head.index;
      head.start += head.length;
    };

    gathered_ = tail_;
    for (Bytes part : parts) {
      while (!part.empty()) {
        const Bytes piece = part.first(std::min(part.size(), kFramePayload - gathered_.size()));
        part = part.subspan(piece.size());
        if (piece.size() == kFramePayload) {
          emit(piece);
          continue;
        }
        gathered_.insert(gathered_.end(), piece.begin(), piece.end());
        if (gathered_.size() < kFramePayload) continue;
        emit(gathered_);
        gathered_.clear();
      }
    }
    return commit(frames.bytes(), last);
  }

  Status end_frame() {
    if (tail_.empty()) return {};
    const FrameHead head{next_.index, next_.start, static_cast<std::uint32_t>(tail_.size())};
    gathered_ = tail_;
    gathered_.resize(kFramePayload);
    std::array<std::byte, kFrameSize> frame;
    FrameCipher(key_).encrypt(head, gathered_, frame);
    gathered_.clear();
    LCCR_TRY(commit(frame, head));
    ++short_frames_;
    return {};
  }

  /// Appends `frames`, and makes the gathered bytes the tail. A failure changes nothing.
  Status commit(Bytes frames, const FrameHead& last) {
    LCCR_TRY(stored_->append({&frames, 1}));
    next_ = {last.index + 1, last.start + last.length};
    tail_.swap(gathered_);
    object_->extend(last, tail_);
    return {};
  }

  const std::unique_ptr<ObjectWriter> stored_;
  const std::shared_ptr<EncryptedObject> object_;
  const ObjectKey key_;
  std::atomic<unsigned> short_frames_ = 0;

  std::mutex mutex_;  // guards what follows; held while appending, but not while syncing
  FrameHead next_;
  Blob tail_;  // shorter than a frame
  Blob gathered_;
};

}  // namespace

std::unique_ptr<ObjectWriter> make_encrypted_writer(std::unique_ptr<ObjectWriter> stored,
                                                    std::shared_ptr<EncryptedObject> object,
                                                    const Salt& salt) {
  return std::make_unique<EncryptedWriter>(std::move(stored), std::move(object), salt);
}

}  // namespace lccr::backend
