#pragma once

#include "backend/disk/directory/descriptor.h"

namespace lccr::tools {

using backend::Descriptor;

}  // namespace lccr::tools
