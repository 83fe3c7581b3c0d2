#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "backend/crypto/frame_map.h"
#include "backend/object_store.h"

namespace lccr::backend {

/// What all objects of an encrypted pool share.
struct EncryptedPool {
  explicit EncryptedPool(const SecretKey& pool_key) : key(pool_key) {}

  const SecretKey key;
  std::atomic<bool> met_forgery = false;
};

/// What the writer and all readers of one encrypted object share, and how its bytes are found in its frames.
/// Wherever a call takes `stored`, that reads the frames. Thread-safe.
class EncryptedObject {
 public:
  EncryptedObject(std::shared_ptr<EncryptedPool> pool, ObjectId id, std::string_view stem)
      : pool_(std::move(pool)), id_(id), stem_(stem) {}

  [[nodiscard]] const std::string& stem() const { return stem_; }

  // For its writer.
  /// The object is new. Returns its key.
  ObjectKey begin(const Salt& salt);
  /// All frames up to `last` are appended, and `tail` follows them.
  void extend(const std::optional<FrameHead>& last, Bytes tail);

  /// The size, if it was written here. Else only its last frame tells.
  [[nodiscard]] std::optional<std::uint64_t> written_size() const;
  /// Exact once the last frame has been read. No I/O.
  [[nodiscard]] std::uint64_t most_size(std::uint64_t stored_size) const;
  /// Reads the last frame if need be. While that fails it is most_size(), so that no byte seems absent.
  [[nodiscard]] std::uint64_t find_size(const ObjectReader& stored);

  Status read(const ObjectReader& stored, std::uint64_t offset, MutableBytes into);

  [[nodiscard]] bool has_forgeries() const;
  /// The bytes that were in forged frames, and in those that `lost` touches of the stored object. Reads the
  /// first kind again, since a scrub may have mended them, and may read the frames beside both.
  [[nodiscard]] std::vector<Damage> damage(const ObjectReader& stored, std::vector<Damage> lost);

 private:
  struct Request;

  /// Takes from the end of `into` what is in no frame yet.
  Status read_tail(std::uint64_t offset, MutableBytes& into) const;
  /// Reads at least one byte, or fails.
  Status search(const ObjectReader& stored, Request& request);
  /// Learns from `count` frames, and takes what they hold from the front of `request`.
  Status read_frames(const ObjectReader& stored, std::uint64_t first, std::uint64_t count, Request& request);
  /// Of the frame `index`, after a look at the frame `witness` if that may help.
  FrameMap::Bounds find_start(const ObjectReader& stored, std::uint64_t index, std::uint64_t witness);
  [[nodiscard]] ObjectKey key_for(Bytes frame) const;
  Failure forged(std::uint32_t index);
  /// Learns from the frame `index`. False if it is unreadable or forged.
  bool look_at(const ObjectReader& stored, std::uint64_t index);

  const std::shared_ptr<EncryptedPool> pool_;
  const ObjectId id_;
  const std::string stem_;

  mutable std::mutex mutex_;      // guards what follows; never held across I/O or the cipher
  std::optional<ObjectKey> key_;  // once a frame has proved it
  FrameMap map_;
  std::optional<std::uint64_t> framed_;  // if it was written here: the bytes in frames
  Blob tail_;                            // the bytes after those
  std::set<std::uint32_t> forged_;
};

}  // namespace lccr::backend
