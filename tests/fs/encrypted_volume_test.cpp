// A volume on the real store, encrypted, on simulated disks.
#include "backend/base/log.h"
#include "backend/crypto/encrypted_store.h"
#include "backend/crypto/pool_key.h"
#include "backend/store.h"
#include "tests/fs/support/volume_test.h"
#include "tests/sim/sim_environment.h"

namespace lccr::fs {
namespace {

using Files = std::map<std::string, std::string>;

struct SimulatedPool {
  explicit SimulatedPool(std::uint64_t seed) : machine(seed), groups(machine.add_groups(3, 4)) {
    silence_reports();
    const std::vector<unsigned> sizes{4, 4, 4};
    const Blob wrapped =
        must(backend::wrap_key(machine, backend::make_pool_key(machine), "secret", {.log_n = 4}));
    must(backend::create_pool(machine, must(codec::fit(must(codec::parse_spec("lccr:2+1+1")), sizes)), groups,
                              wrapped));
    must(mount());
  }

  Status mount() {
    volume = nullptr;
    decrypted = nullptr;
    store = nullptr;
    if (!machine.running()) machine.restart();
    backend::StoreOptions options{.cell_size = 4096, .object_size = 256 * kKiB};
    for (const auto& group : groups)
      options.locations.insert(options.locations.end(), group.begin(), group.end());
    store = LCCR_TRY(backend::Store::open(machine, options));
    const auto key = LCCR_TRY(backend::unwrap_key(store->wrapped_key(), "secret"));
    decrypted = std::make_unique<backend::EncryptedStore>(*store, machine, key);
    volume = LCCR_TRY(Volume::open(*decrypted, machine.clock(), {.create = true, .deterministic = true}));
    return {};
  }

  /// A file that is still empty counts as none.
  Files files() const {
    Files found;
    for (const DirectoryEntry& entry : must(volume->list(kRootInode, kFirstCookie, SIZE_MAX))) {
      if (std::string text = read_all(*volume, entry.id); !text.empty()) found[entry.name] = std::move(text);
    }
    return found;
  }

  sim::SimEnvironment machine;
  const std::vector<std::vector<std::string>> groups;

  std::unique_ptr<backend::Store> store;
  std::unique_ptr<backend::EncryptedStore> decrypted;
  std::unique_ptr<Volume> volume;
};

/// Adds each state of the files to `states`, and drops those before a sync, until a call fails.
Status work(Volume& volume, sim::Random& random, std::vector<Files>& states) {
  while (true) {
    const std::string name = fmt::format("file{}", random.below(5));
    auto file = volume.lookup(kRootInode, name);
    if (!file) file = volume.create(kRootInode, name, {.mode = S_IFREG | 0644});
    const InodeId id = LCCR_TRY(file).id;

    const Blob data = random.blob(random.between(1, random.one_in(2) ? 300 : 60000));
    const std::size_t offset = random.below(5000);
    LCCR_TRY(volume.write(id, offset, data));
    std::string& text = states.emplace_back(Files(states.back()))[name];
    text.resize(std::max(text.size(), offset + data.size()));
    text.replace(offset, data.size(), text_of(data));

    if (random.one_in(4)) LCCR_TRY(volume.maintain());
    if (!random.one_in(3)) continue;
    LCCR_TRY(random.one_in(6) ? volume.checkpoint() : volume.sync());
    states.erase(states.begin(), states.end() - 1);
  }
}

TEST(EncryptedVolume, KeepsAllThatWasSyncedThroughPowerCutsAndTheLossOfADisk) {
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    SimulatedPool pool(seed);
    sim::Random random(seed);
    std::vector<Files> states(1);
    for (int cut = 0; cut < 8; ++cut) {
      SCOPED_TRACE(fmt::format("seed {}, cut {}", seed, cut));
      pool.machine.cut_power_at_write(random.between(1, 900));
      const Status worked = work(*pool.volume, random, states);
      ASSERT_FALSE(pool.machine.running()) << worked.error().message;
      if (cut == 5) pool.machine.unplug(random.pick(random.pick(pool.groups)));
      must(pool.mount());
      const Files found = pool.files();
      ASSERT_TRUE(std::ranges::find(states, found) != states.end());
      states = {found};
    }
  }
}

}  // namespace
}  // namespace lccr::fs
