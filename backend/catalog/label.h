#pragma once

#include "backend/base/ids.h"
#include "codec/result.h"

namespace lccr::backend {

/// What a disk is. It never changes.
struct Label {
  PoolId pool;
  DiskId disk;

  bool operator==(const Label&) const = default;
};

/// The highest epoch that an opener has claimed on a disk. It repeats the label, which can so be mended.
struct Promise {
  Label label;
  Epoch epoch{};
};

inline constexpr const char* kPromiseFile = "epoch";

[[nodiscard]] Blob encode(const Label& label);
[[nodiscard]] Blob encode(const Promise& promise);

/// These fail as unwrap() does.
Result<Label> decode_label(Bytes bytes);
Result<Promise> decode_promise(Bytes bytes);

}  // namespace lccr::backend
