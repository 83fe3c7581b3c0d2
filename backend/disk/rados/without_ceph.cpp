// Stands in for the rest of this folder in a build without Ceph.
#include "backend/disk/rados/rados_disk.h"

namespace lccr::backend {

struct RadosDisks::Clusters {};

RadosDisks::RadosDisks() = default;

RadosDisks::~RadosDisks() = default;

Result<std::shared_ptr<Disk>> RadosDisks::at(const std::string& /*location*/) {
  return fail(ENOTSUP,
              "this lccrfs was built without Ceph: install librados-dev, and build with -DLCCRFS_CEPH=ON");
}

}  // namespace lccr::backend
