#include "mount-tools/system/version.h"

#include "backend/catalog/envelope.h"
#include "fs/format.h"

namespace lccr::tools {

std::string describe_version() {
  return fmt::format("lccrfs {} (pool format {}, volume format {})", LCCRFS_VERSION, backend::kFormatVersion,
                     fs::kFormatVersion);
}

}  // namespace lccr::tools
