#pragma once

#include "backend/store/objects.h"

namespace lccr::backend {

/// Lists the files on each online disk that wants an audit. Notes a lag for each shard that is missing or
/// short, and deletes the shards of objects that are gone or have moved.
Status audit(Context& context, Objects& objects);

/// Looks for shards that another program has deleted or shortened, on the disks that have been written or
/// changed since the last call. It deletes nothing, and blames no disk for being slow. False if there was no
/// such disk: then it has caused no I/O.
bool patrol(Context& context, Objects& objects);

}  // namespace lccr::backend
