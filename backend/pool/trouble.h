// The one place that says what an error from a disk means.
#pragma once

#include <cerrno>

#include "backend/disk/disk.h"
#include "backend/health.h"

namespace lccr::backend {

/// What a link is cut with when the other disks go on without it, before the timeout has passed.
inline constexpr int kLeftBehind = ETIME;

/// Of a call on a file that should be there.
[[nodiscard]] constexpr Trouble trouble_of(int code) {
  switch (code) {
    case ENODEV:
      return Trouble::kGone;
    case EIO:
    case EUCLEAN:  // this and the next are how ext4, XFS and btrfs report their own corruption
    case EBADMSG:
    case ENODATA:  // the rest come up from the block layer
    case EILSEQ:
    case EREMOTEIO:
    case ENXIO:
      return Trouble::kDevice;
    case ETIMEDOUT:
      return Trouble::kHung;
    case kLeftBehind:
      return Trouble::kSlow;
    case ENOSPC:
    case EDQUOT:
      return Trouble::kFull;
    case EACCES:
    case EPERM:
    case ENOKEY:
    case EKEYEXPIRED:
      return Trouble::kDenied;
    case EROFS:
      return Trouble::kReadOnly;
    case EMFILE:
    case ENFILE:
    case ENOMEM:
    case ENOBUFS:
    case EAGAIN:
    case EINTR:
    case EFBIG:
      return Trouble::kShortage;
    case ESTALE:
    case ENOTCONN:
    case ECONNABORTED:
    case ECONNREFUSED:
    case ECONNRESET:
    case EHOSTDOWN:
    case EHOSTUNREACH:
    case ENETDOWN:
    case ENETUNREACH:
    case ENOLINK:
      return Trouble::kUnreachable;
    case ENOENT:
    case kFileLost:
      return Trouble::kTampered;
    default:
      return Trouble::kRefused;
  }
}

/// Whether it ends without the owner, and is no reason to call a disk failed.
[[nodiscard]] constexpr bool is_transient(Trouble trouble) {
  return trouble == Trouble::kSlow || trouble == Trouble::kShortage || trouble == Trouble::kFull ||
         trouble == Trouble::kTampered;
}

}  // namespace lccr::backend
