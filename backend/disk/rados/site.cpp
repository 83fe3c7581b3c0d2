#include "backend/disk/rados/site.h"

namespace lccr::backend::rados {

Status Site::open() {
  if (open_) return {};
  const std::shared_ptr<Client> client = LCCR_TRY(cluster_->client());
  std::shared_ptr<Namespace> objects = LCCR_TRY(Namespace::open(client, self_, location_));
  gauge().start(*client, location_.pool);

  const std::lock_guard guard(mutex_);
  if (open_) return {};
  objects_ = std::move(objects);
  lock_ = std::make_unique<WriterLock>(objects_);
  open_ = true;
  return {};
}

}  // namespace lccr::backend::rados
