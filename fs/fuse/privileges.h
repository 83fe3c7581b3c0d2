// When a change costs a file its set-ID bits. The kernel leaves that to us, and the answers are those of
// ext4.
#pragma once

#include <optional>

#include "fs/fuse/request.h"

namespace lccr::fs::fuse {

/// The permissions that a write or a change of owner leaves a file with, if they differ.
Result<std::optional<std::uint32_t>> without_set_id(const Request& request, InodeId id);

/// The same for a SETATTR that sets nothing. EPERM for a chown that is not the caller's to make.
Result<std::optional<std::uint32_t>> permissions_after_empty_change(const Request& request, InodeId id);

Status clear_set_id_for_write(const Request& request, InodeId id);
/// The kernel does not say whether the caller of fallocate may keep the bits.
Status clear_set_id_for_fallocate(const Request& request, InodeId id);

/// An access ACL changes the mode, so like chmod it costs an outsider the set-group-ID bit.
Status drop_setgid_of_outsider(const Request& request, InodeId id);

inline constexpr std::string_view kCapabilities = "security.capability";

}  // namespace lccr::fs::fuse
