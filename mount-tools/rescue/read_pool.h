// How extract and check get at the files of an unmounted pool, with no FUSE.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "fs/repair/repair.h"
#include "mount-tools/pool/pool_file.h"
#include "mount-tools/service/open_pool.h"
#include "mount-tools/service/target.h"

namespace lccr::tools {

/// A pool that a command opens in one way after another. Only open_to_repair() writes to its disks.
class PoolReader {
 public:
  PoolReader(backend::SystemEnvironment& environment, PoolFile file, PoolAddress address,
             std::optional<Secret> secret, backend::Pace pace);

  // Each closes the pool first. EIO means that too much is lost, or absent, to open it that way.
  /// As a mount would.
  Status open();
  /// With the changes up to the first that cannot be read.
  Status open_prefix();
  /// With an index that is put together in memory, from as much as the disks present show.
  Status open_rebuilt(std::set<fs::InodeId> misplaced);
  /// The same, on a store that is open for writing.
  Status open_to_repair(std::set<fs::InodeId> misplaced);
  Status close();

  [[nodiscard]] backend::Store& store() { return pool_->store(); }
  [[nodiscard]] fs::Volume& volume() { return pool_->volume(); }
  [[nodiscard]] const PoolFile& file() const { return file_; }
  [[nodiscard]] const backend::Pace& pace() const { return repair_.pace; }
  /// Why a mount would fail, or not show the last changes.
  [[nodiscard]] const std::optional<Error>& obstacle() const { return obstacle_; }
  /// Too few disks were there to tell where the pool's objects end.
  [[nodiscard]] bool may_lack_its_end() const { return may_lack_its_end_; }

 private:
  Status open_with(backend::Access access, bool salvage, const fs::VolumeOptions& volume);

  backend::SystemEnvironment& environment_;
  const PoolFile file_;
  const PoolAddress address_;
  std::optional<Secret> secret_;
  fs::RepairOptions repair_;
  std::optional<Error> obstacle_;
  bool may_lack_its_end_ = false;
  bool warned_ = false;
  std::unique_ptr<OpenPool> pool_;
};

/// Runs `work` as the job `name`, and prints its output.
Result<ExitStatus> read_pool(PoolFile file, const std::optional<std::string>& key_file,
                             const std::string& name,
                             const std::function<Result<Outcome>(PoolReader&)>& work);

/// What a rebuilt index does without, for the owner.
[[nodiscard]] std::string as_text(const fs::RepairReport& report);

}  // namespace lccr::tools
