#pragma once

#include <mutex>
#include <optional>
#include <string>

#include "backend/store.h"
#include "mount-tools/control/caller.h"
#include "mount-tools/control/message.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/service/damage_finder.h"
#include "mount-tools/service/job.h"

namespace lccr::tools {

/// Carries out requests on an open pool. It is the same code in the daemon and in a command on an unmounted
/// pool. Thread-safe.
class Service {
 public:
  /// All that it is given must outlive it. `volume` is null unless the pool's files are open, and
  /// `decrypted` unless they are also encrypted.
  Service(backend::Environment& environment, backend::Store& store, const backend::EncryptedStore* decrypted,
          fs::Volume* volume, Opener opener);

  Result<Outcome> serve(const Request& request, const Caller& caller);

  /// One round of the store's own upkeep, shown in `status` as a repair.
  Status maintain(const Caller& caller);
  /// One round of reshaping that no command waits for.
  Status maintain_shape(const Caller& caller);

 private:
  [[nodiscard]] bool mounted() const { return !opener_.mount_point.empty(); }
  [[nodiscard]] Failure occupied() const;
  Status check_changeable() const;
  /// A dry run needs only that the pool could be opened for the real one.
  Status check_changeable_for(const Request& request) const;

  Result<Outcome> status(const Request& request);
  Result<Outcome> scrub(const Request& request, const Caller& caller);
  Result<Outcome> replace(const Request& request, const Caller& caller);
  Result<Outcome> reshape(const Request& request, const Caller& caller);
  Result<Outcome> change_key(const Request& request);
  Result<Outcome> offline(const Request& request);
  Result<Outcome> online(const Request& request, const Caller& caller);

  void relist(const Request& request, std::span<const backend::Replacement> replacements);
  void relist_members(const std::string& named_file, std::span<const backend::Replacement> replaced = {});
  [[nodiscard]] backend::Sealer sealer() const;

  backend::Environment& environment_;
  backend::Store& store_;
  const Opener opener_;
  fs::Volume* const volume_;
  DamageFinder damage_;
  JobBoard board_;
  std::mutex relisting_;  // one edit of a pool file at a time
  std::mutex rekeying_;   // or two changes from the same key would both succeed, and one new key be void
};

}  // namespace lccr::tools
