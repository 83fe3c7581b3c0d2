#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "backend/base/log.h"
#include "backend/crypto/encrypted_store.h"
#include "backend/crypto/pool_key.h"
#include "backend/disk/system_environment.h"
#include "codec/recipe.h"
#include "fs/volume.h"
#include "mount-tools/cli/terminal.h"
#include "mount-tools/commands/commands.h"
#include "mount-tools/keys/secret.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/signals.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

Status check_paths(const PoolFile& file) {
  if (struct stat info{}; ::lstat(file.path.c_str(), &info) == 0) {
    return fail(EEXIST, "{} already exists: choose another name for the new pool file", file.path);
  }
  if (::access(parent_of(file.path).c_str(), W_OK) != 0) return system_failure("cannot create", file.path);

  std::vector<std::string> disks;
  for (const auto& group : file.groups) disks.insert(disks.end(), group.begin(), group.end());
  LCCR_TRY(check_outside_disks(file.path, "pool file", disks));
  return check_new_disks(disks);
}

Status make_volume(backend::ObjectStore& store, Clock& clock) {
  const fs::VolumeOptions options{.create = true, .root_owner = {::geteuid(), ::getegid()}};
  return LCCR_TRY(fs::Volume::open(store, clock, options))->close();
}

/// Gives a new pool its empty volume and its pool file. Returns what there is to say about it.
Result<std::string> furnish(backend::Environment& environment, const PoolFile& file,
                            const std::optional<backend::SecretKey>& key) {
  const auto store = LCCR_TRY(backend::Store::open(environment, store_options_for(file)));
  if (key) {
    backend::EncryptedStore decrypted(*store, environment, *key);
    LCCR_TRY(make_volume(decrypted, environment.clock()));
  } else {
    LCCR_TRY(make_volume(*store, environment.clock()));
  }
  const backend::Health health = store->health();
  const backend::Space space = store->space();
  LCCR_TRY(store->close());
  LCCR_TRY(create_pool_file(file));
  if (file.groups.size() > 1 && health.can_lose_groups == 0) {
    report(Severity::kWarning,
           "with {}, the loss of a whole group loses data: 'lccrfs plan' lists the codes that survive it",
           health.code);
  }

  return fmt::format(
      "Created a pool of {} in {} with the code {}, and room for about {}.\n"
      "It survives {}.\n"
      "{}",
      counted(health.disks.size(), "disk"), counted(file.groups.size(), "group"), health.code,
      format_size(space.free), describe_tolerance(health),
      key ? "It is encrypted. If its key is lost, so is all that it holds.\n" : "");
}

/// Only for disks that create_pool() has just found empty. The files of a pool are never directories.
void empty_again(const std::vector<std::string>& disks) {
  for (const std::string& disk : disks) {
    std::error_code error;
    for (std::filesystem::directory_iterator entry(disk, error), end; entry != end; entry.increment(error)) {
      ::unlink(entry->path().c_str());
    }
    if (error) report(Severity::kWarning, "empty {} before you use it again: {}", disk, error.message());
  }
}

class Create final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("create", "Make a pool of empty directories, one for each disk",
                    "lccrfs create tank.toml --code lccr:2+2+2 \\\n"
                    "    --group /disks/a[0-5] --group /disks/b[0-5] --group /disks/c[0-5]");
    syntax.argument("POOL", pool_, "The pool file to write");
    syntax.option("--code", "SPEC", code_, "family:R+P+D; by default, one that suits the groups");
    syntax.flag("--encrypt", encrypt_, "Encrypt it, and ask for a passphrase");
    syntax.option("--key-file", "FILE", key_file_, "Encrypt it, with what FILE holds for a passphrase");
    syntax.lists("--group", "DIR", groups_, "Disks that may fail together; once for each group");
  }

  Result<ExitStatus> run() override {
    if (groups_.empty()) return fail(kMisuse, "name the disks with --group DIR..., once for each group");
    std::optional<codec::Spec> spec;
    if (code_) spec = LCCR_TRY(as_misuse(codec::parse_spec(*code_)));

    PoolFile file{.path = absolute_path(pool_), .groups = groups_};
    std::vector<unsigned> sizes;
    for (auto& group : file.groups) {
      group = LCCR_TRY(as_misuse(disk_locations(group)));
      sizes.push_back(static_cast<unsigned>(group.size()));
    }
    const codec::Recipe recipe = LCCR_TRY(codec::fit(spec, sizes));
    LCCR_TRY(check_paths(file));
    if (key_file_) LCCR_TRY(check_outside_disks(absolute_path(*key_file_), "key file", file.disks()));
    std::optional<Secret> secret;
    if (encrypt_ || key_file_) secret = LCCR_TRY(choose_secret(key_file_, "--key-file"));

    const StopSignals signals;  // a moment's work: finish it, and leave no half of a pool
    const auto environment = LCCR_TRY(backend::make_system_environment());
    std::optional<backend::SecretKey> key;
    if (secret) key = backend::make_pool_key(*environment);
    const Blob wrapped_key = key ? LCCR_TRY(backend::wrap_key(*environment, *key, secret->text)) : Blob();
    file.id = LCCR_TRY(backend::create_pool(*environment, recipe, file.groups, wrapped_key));
    const Result<std::string> summary = furnish(*environment, file, key);
    if (!summary) {
      empty_again(file.disks());
      return Failure(summary.error());
    }
    if (!spec) LCCR_TRY(print(fmt::format("No --code was given: chose {}.\n", to_string(recipe.spec))));
    LCCR_TRY(
        print(fmt::format("{}Mount it with: lccrfs mount {} MOUNTPOINT{}\n", *summary, shell_word(file.path),
                          key_file_ ? " --key-file " + shell_word(*key_file_) : "")));
    return ExitStatus::kDone;
  }

 private:
  std::string pool_;
  std::optional<std::string> code_;
  bool encrypt_ = false;
  std::optional<std::string> key_file_;
  Groups groups_;
};

}  // namespace

std::unique_ptr<Command> create_command() { return std::make_unique<Create>(); }

}  // namespace lccr::tools
