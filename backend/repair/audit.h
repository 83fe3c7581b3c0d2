#pragma once

#include "backend/store/objects.h"

namespace lccr::backend {

/// Lists the files on each online disk that wants an audit. Notes a lag for each shard that is missing or
/// short, and deletes the shards of objects that are gone or have moved.
Status audit(Context& context, Objects& objects);

}  // namespace lccr::backend
