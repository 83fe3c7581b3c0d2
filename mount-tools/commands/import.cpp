#include <algorithm>

#include "backend/base/log.h"
#include "backend/disk/system_environment.h"
#include "mount-tools/cli/terminal.h"
#include "mount-tools/commands/commands.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/service/members.h"
#include "mount-tools/service/open_pool.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

Result<backend::Health> inspect_disks(backend::StoreOptions options) {
  options.access = backend::Access::kInspect;
  const auto environment = LCCR_TRY(backend::make_system_environment());
  const auto store = LCCR_TRY(backend::Store::open(*environment, options));
  return store->health();
}

class Import final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("import", "Write a lost pool file again, from the labels on the disks",
                    "lccrfs import tank.toml /disks/*");
    syntax.argument("POOL", pool_, "The pool file to write");
    syntax.arguments("DIR", places_, "Where its disks may be; one is enough if none has moved");
    syntax.option("--id", "ID", id_, "The pool to look for; by default, the one with the most disks there");
  }

  Result<ExitStatus> run() override {
    if (places_.empty()) return fail(kMisuse, "name at least one DIR that holds a disk of the pool");
    PoolFile search;
    search.groups.push_back(LCCR_TRY(as_misuse(disk_locations(places_))));
    if (id_) search.id = backend::PoolId::parse(*id_);
    if (id_ && !search.id) return fail(kMisuse, "--id must be 32 hexadecimal digits");

    const backend::Health health = LCCR_TRY(inspect_disks(store_options_for(search)));
    PoolFile file{.path = absolute_path(pool_), .id = health.id};
    for (const backend::DiskHealth& disk : health.disks) {
      LCCR_TRY(check_listable(disk.path));
      file.groups.resize(std::max<std::size_t>(file.groups.size(), disk.group + 1));
      file.groups[disk.group].push_back(disk.path);
    }
    LCCR_TRY(check_outside_disks(file.path, "pool file", file.disks()));
    LCCR_TRY(create_pool_file(file));

    for (const std::string& place : search.disks()) {
      if (!is_member(health, place))
        report(Severity::kWarning, "left out {}: it is no disk of this pool", place);
    }
    if (const std::string absent = describe_absent(health); !absent.empty()) {
      report(Severity::kWarning, "{}: absent disks are listed where they were last seen", absent);
    }
    LCCR_TRY(print(fmt::format("Wrote {} for pool {}: {} in {}, {}.\n", printable(file.path), health.id.hex(),
                               counted(health.disks.size(), "disk"), counted(file.groups.size(), "group"),
                               name_of(health.state))));
    return ExitStatus::kDone;
  }

 private:
  std::string pool_;
  std::vector<std::string> places_;
  std::optional<std::string> id_;
};

}  // namespace

std::unique_ptr<Command> import_command() { return std::make_unique<Import>(); }

}  // namespace lccr::tools
