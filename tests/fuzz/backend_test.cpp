#include "backend/catalog/catalog_file.h"
#include "backend/catalog/envelope.h"
#include "backend/catalog/label.h"
#include "backend/store.h"
#include "backend/store/block.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/sim/sim_environment.h"

namespace lccr::fuzz {
namespace {

using backend::kCatalogFile;
using backend::kPageSize;
using backend::Store;

/// A small pool as a crash left it, with a sealed object and an open one that hold the same bytes.
class CrashedPool {
 public:
  static constexpr unsigned kStripes = 3;  // of one page on each disk

  CrashedPool() {
    const auto groups = machine_.add_groups(1, 3);
    disks = groups[0];
    recipe = codec::fit(codec::parse_spec("msr:2+1").value(), std::vector{3U}).value();
    id = backend::create_pool(machine_, recipe, groups).value();
    const auto store = Store::open(machine_, {.locations = disks}).value();
    for (const std::string_view name : {"sealed", "open"}) {
      const auto writer = store->create(name).value();
      for (unsigned stripe = 0; stripe < kStripes; ++stripe) {
        EXPECT_TRUE(writer->append(std::array{Bytes(contents).subspan(stripe * 100, 100)}) && writer->sync());
      }
      EXPECT_TRUE(name == "open" || writer->seal());
    }
    catalog_file = machine_.device(disks[0]).contents(kCatalogFile);
    catalog = backend::read_catalog_chain(id, catalog_file).value().replay().value();
  }

  [[nodiscard]] std::unique_ptr<sim::SimEnvironment> copy() {
    auto machine = std::make_unique<sim::SimEnvironment>(2);
    for (const std::string& disk : disks) {
      sim::SimDevice& device = machine->add_disk(disk);
      device.set_label(machine_.device(disk).label());
      for (const backend::FileInfo& file : machine_.device(disk).files()) {
        device.set_contents(file.name, machine_.device(disk).contents(file.name));
      }
    }
    return machine;
  }

  const Blob contents = sim::Random(1).blob(kStripes * 100);
  std::vector<std::string> disks;
  codec::Recipe recipe;
  backend::PoolId id;
  Blob catalog_file;
  backend::Catalog catalog;

 private:
  sim::SimEnvironment machine_{1};
};

Result<Blob> read_start(const Store& store, const backend::ObjectInfo& object) {
  Blob bytes(std::min(object.size, 64 * kKiB));
  const auto reader = LCCR_TRY(store.open(object.id));
  LCCR_TRY(reader->read(0, bytes));
  return bytes;
}

/// Does all that an owner could with a pool whose papers lie. True if it opens and all can be read.
bool use_pool(sim::SimEnvironment& machine, const std::vector<std::string>& disks) {
  const auto store = Store::open(machine, {.locations = disks});
  if (!store) return refused(store, EIO, EBADMSG, EINVAL, ESTALE);
  const bool readable = std::ranges::all_of((*store)->list(""), [&](const backend::ObjectInfo& object) {
    const auto bytes = read_start(**store, object);
    return bytes || refused(bytes, EIO);
  });
  const auto briefly = [steps = 0](const backend::Progress&) mutable { return ++steps < 10; };
  std::ignore = (*store)->maintain(briefly);
  std::ignore = (*store)->scrub(briefly);
  std::ignore = (*store)->create("new");
  EXPECT_FALSE((*store)->health().disks.empty());
  return readable;
}

template <typename Paper, typename Decode>
void fuzz_paper(const Paper& example, Decode decode) {
  const Blob whole = encode(example);
  const std::string_view magic = text_of(whole).substr(0, 8);
  const auto target = [&](Bytes input) {
    const auto paper = decode(input);
    if (!paper) return refused(paper, EBADMSG, ENOTSUP);
    EXPECT_EQ(encode(decode(encode(*paper)).value()), encode(*paper));
    return true;
  };
  fuzz({whole}, target);
  fuzz({blob_of(text_of(backend::unwrap(magic, whole).value().body))},
       [&](Bytes body) { return target(backend::wrap(magic, body)); });
}

TEST(Fuzz, Label) { fuzz_paper(backend::Label{}, backend::decode_label); }

TEST(Fuzz, Promise) { fuzz_paper(backend::Promise{.epoch = backend::Epoch{300}}, backend::decode_promise); }

TEST(Fuzz, CatalogFile) {
  const CrashedPool pool;
  const auto target = [&](Bytes input) {
    const auto chain = backend::read_catalog_chain(pool.id, input);
    if (!chain) return refused(chain, EBADMSG, ENOTSUP);
    EXPECT_TRUE(chain->replay());
    return true;
  };
  fuzz({pool.catalog_file}, target, 3000);
}

TEST(Fuzz, CatalogChange) {
  const CrashedPool pool;
  fuzz({pool.catalog.snapshot()}, [&](Bytes input) {
    backend::Catalog catalog = input.size() % 2 == 0 ? pool.catalog : backend::Catalog();
    if (const Status applied = catalog.apply(input); !applied) return refused(applied, EBADMSG);
    backend::Catalog again;
    EXPECT_TRUE(again.apply(catalog.snapshot()));
    EXPECT_EQ(again.snapshot(), catalog.snapshot());
    return true;
  });
}

TEST(Fuzz, CatalogWithAValidDigestInAStore) {
  CrashedPool pool;
  const backend::CatalogHead head = backend::read_catalog_chain(pool.id, pool.catalog_file).value().head;
  const auto target = [&](Bytes input) {
    if (!backend::Catalog().apply(input)) return false;
    const auto machine = pool.copy();
    const Blob file = backend::encode_catalog_snapshot(pool.id, head, input);
    for (const std::string& disk : pool.disks) machine->device(disk).set_contents(kCatalogFile, file);
    return use_pool(*machine, pool.disks);
  };
  fuzz({pool.catalog.snapshot()}, target, 5000);
}

/// One disk may hold anything. It counts as taken if a scrub has nothing to mend.
TEST(Fuzz, Shard) {
  CrashedPool pool;
  for (const char* const name : {"sealed", "open"}) {
    const std::string file = pool.catalog.find(name)->encoding->file();
    const auto target = [&](Bytes input) {
      const auto machine = pool.copy();
      machine->device(pool.disks[0]).set_contents(file, input);
      const auto store = Store::open(*machine, {.locations = pool.disks}).value();
      EXPECT_EQ(read_start(*store, store->find(name).value()).value(), pool.contents);
      const backend::ScrubRecord scrub = store->scrub({}).value();
      EXPECT_EQ(scrub.unrecoverable, 0U);
      return scrub.repaired == 0;
    };
    fuzz({pool.copy()->device(pool.disks[0]).contents(file)}, target, 500);
  }
}

/// The input is the headers of an open object's stripes, which every disk then vouches for.
TEST(Fuzz, BlockHeadersWithValidChecksums) {
  CrashedPool pool;
  const backend::Encoding& encoding = *pool.catalog.find("open")->encoding;
  const codec::Code code = codec::make_code(pool.recipe).value();
  const auto target = [&](Bytes input) {
    const auto machine = pool.copy();
    for (backend::Role role = 0; role < code.chunks(); ++role) {
      sim::SimDevice& device = machine->device(pool.disks[index_of(encoding.placement[role])]);
      Blob shard = device.contents(encoding.file());
      WireReader in(input);
      const auto number = [&] { return in.varint<std::uint32_t>(); };
      for (std::size_t offset = 0; offset < shard.size(); offset += kPageSize) {
        const MutableBytes block =
            MutableBytes(shard).subspan(offset, backend::Shape::of(code, 1).block_size(0));
        backend::stamp_block(block, {encoding.id, role, offset, 0}, {number(), number(), number()});
      }
      device.set_contents(encoding.file(), shard);
    }
    return use_pool(*machine, pool.disks);
  };
  WireWriter example;
  for (unsigned stripe = 0; stripe < CrashedPool::kStripes; ++stripe) {
    for (const unsigned number : {stripe * 100, 100U, stripe * 100}) example.varint(number);
  }
  fuzz({example.take()}, target, 1000);
}

}  // namespace
}  // namespace lccr::fuzz
