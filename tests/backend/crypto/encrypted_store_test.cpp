#include "backend/crypto/encrypted_store.h"

#include <set>
#include <thread>

#include "backend/base/log.h"
#include "backend/crypto/frame.h"
#include "backend/crypto/pool_key.h"
#include "tests/backend/store_fixture.h"
#include "tests/fs/support/memory_store.h"

namespace lccr::backend {
namespace {

using fs::MemoryStore;
using testing::ElementsAre;

Result<Blob> read_part(const ObjectStore& store, ObjectId id, std::uint64_t offset, std::size_t size) {
  Blob bytes(size);
  const auto reader = LCCR_TRY(store.open(id));
  LCCR_TRY(reader->read(offset, bytes));
  return bytes;
}

Blob read_object(const ObjectStore& store, ObjectId id) {
  return must(read_part(store, id, 0, must(store.open(id))->size()));
}

MutableBytes frame_in(Blob& object, std::size_t index) {
  return MutableBytes(object).subspan(index * kFrameSize, kFrameSize);
}

class Encryption : public testing::Test {
 protected:
  Encryption() {
    silence_reports();
    use(std::make_unique<MemoryStore>(MemoryStore::Shape{}));
  }

  /// As a new process does, which knows nothing of the frames.
  void use(std::unique_ptr<MemoryStore> other) {
    writer = nullptr;
    store = nullptr;
    stored = std::move(other);
    store = std::make_unique<EncryptedStore>(*stored, machine, key);
  }
  void crash() { use(stored->after_crash(random)); }

  void begin(const std::string& name) {
    writer = must(store->create(name));
    id = writer->id();
    model.clear();
  }

  Status append(std::size_t size) {
    const Blob bytes = random.blob(size);
    const std::size_t cut = random.below(size + 1);
    LCCR_TRY(writer->append(std::array{Bytes(bytes).first(cut), Bytes(bytes).subspan(cut)}));
    model.insert(model.end(), bytes.begin(), bytes.end());
    return {};
  }

  void make(const std::string& name, std::size_t size) {
    begin(name);
    must(append(size));
    must(writer->seal());
  }

  /// Leaves a store whose first and only object has these stored bytes.
  void plant(const std::string& name, Bytes bytes) {
    auto planted = std::make_unique<MemoryStore>(MemoryStore::Shape{});
    const auto forger = must(planted->create(name));
    must(forger->append({&bytes, 1}));
    must(forger->seal());
    id = forger->id();
    use(std::move(planted));
  }

  bool reads_true(std::uint64_t offset, std::size_t size) {
    const auto bytes = read_part(*store, id, offset, size);
    return bytes && text_of(*bytes) == text_of(model).substr(offset, size);
  }
  bool reads_true_anywhere() {
    const std::uint64_t offset = random.below(model.size() + 1);
    return reads_true(offset, random.below(std::min<std::size_t>(model.size() - offset, 20000) + 1));
  }

  sim::SimEnvironment machine{1};
  sim::Random random{2};
  const SecretKey key = make_pool_key(machine);
  std::unique_ptr<MemoryStore> stored;
  std::unique_ptr<EncryptedStore> store;
  std::unique_ptr<ObjectWriter> writer;
  ObjectId id{};
  Blob model;
};

TEST_F(Encryption, AgreesWithAModelThroughOutagesAndCrashes) {
  for (int round = 0; round < 60; ++round) {
    SCOPED_TRACE(round);
    begin("object");
    std::size_t synced = 0;
    for (int step = 0; step < 60; ++step) {
      if (random.one_in(8)) stored->begin_outage();
      const std::size_t size =
          random.one_in(6) ? kFramePayload : random.below(random.one_in(2) ? 100 : 15000);
      const bool syncs = random.one_in(3);
      const Status done = syncs ? writer->sync() : append(size);
      ASSERT_TRUE(done || stored->in_outage());
      if (done && syncs) synced = model.size();
      stored->end_outage();
      ASSERT_EQ(writer->size(), model.size());
      ASSERT_TRUE(reads_true_anywhere());
    }
    crash();
    const std::uint64_t listed = store->find("object")->size;
    const std::uint64_t left = must(stored->open(id))->size() == 0 ? 0 : read_object(*store, id).size();
    ASSERT_GE(left, synced);
    ASSERT_LE(left, std::min(listed, model.size()));
    model.resize(left);
    crash();
    for (int reads = 0; reads < 20; ++reads) ASSERT_TRUE(reads_true_anywhere());
    ASSERT_TRUE(reads_true(0, left));
    ASSERT_FALSE(read_part(*store, id, left, 1));
  }
}

TEST_F(Encryption, NeverReturnsAFrameWithAnyByteChanged) {
  make("object", 2 * kFramePayload + 100);
  const Blob original = read_object(*stored, id);
  for (std::size_t at = kFrameSize; at < 2 * kFrameSize;
       at += at % kFrameSize < 40 || at % kFrameSize > 4000 ? 1 : 61) {
    Blob changed = original;
    changed[at] ^= std::byte{1};
    plant("object", changed);
    ASSERT_THAT(read_part(*store, id, kFramePayload, 1), FailsWith(EIO, "tampered")) << at;
    ASSERT_THAT(read_part(*store, id, 0, model.size()), FailsWith(EIO, "tampered")) << at;
    ASSERT_TRUE(reads_true(0, kFramePayload) && reads_true(2 * kFramePayload, 100)) << at;
    ASSERT_THAT(store->damage(), ElementsAre(Damage{id, kFramePayload, kFramePayload})) << at;
  }
}

TEST_F(Encryption, NeverReturnsATrueFrameFromAnotherPlace) {
  make("object", 3 * kFramePayload);
  Blob of_a_copy = read_object(*stored, id);
  use(std::make_unique<MemoryStore>(MemoryStore::Shape{}));
  make("object", 3 * kFramePayload);
  Blob original = read_object(*stored, id);
  make("object", 3 * kFramePayload);
  const Blob of_another_id = read_object(*stored, id);

  for (const Bytes stranger : {frame_in(original, 0), frame_in(original, 2), frame_in(of_a_copy, 1)}) {
    Blob changed = original;
    std::ranges::copy(stranger, frame_in(changed, 1).begin());
    plant("object", changed);
    EXPECT_THAT(read_part(*store, id, 0, 3 * kFramePayload), FailsWith(EIO, "tampered"));
  }
  plant("object", of_another_id);
  EXPECT_THAT(read_part(*store, id, 0, 1), FailsWith(EIO, "tampered"));
  plant("renamed", original);
  EXPECT_THAT(read_part(*store, id, 0, 1), FailsWith(EIO, "tampered"));
  plant("object", original);
  EXPECT_THAT(read_part(*store, id, 0, 3 * kFramePayload), Succeeds());
}

// Encrypted zeros show the key stream, which comes again exactly if a key and a nonce do.
TEST_F(Encryption, UsesNoNonceTwiceAcrossCrashesAndRestoredCopies) {
  const Blob zeros(5000);
  std::set<std::string> streams;
  const auto write_zeros = [&] {
    begin("object");
    for (int step = 0; step < 10; ++step) {
      must(writer->append(std::array{Bytes(zeros)}));
      if (step % 3 == 1) must(writer->sync());
    }
    Blob frames = read_object(*stored, id);
    for (std::size_t i = 0; i < frames.size() / kFrameSize; ++i) {
      EXPECT_TRUE(streams.emplace(text_of(frame_in(frames, i).subspan(100, 16))).second);
    }
  };
  write_zeros();
  const auto backup = stored->after_crash(random);
  std::set<ObjectId> ids;
  for (int copy = 0; copy < 5; ++copy) {
    use(backup->after_crash(random));
    write_zeros();
    ids.insert(id);
    crash();
    write_zeros();
  }
  EXPECT_EQ(ids.size(), 1U) << "each copy is to give out the same id";
  EXPECT_GT(streams.size(), 110U);
}

TEST_F(Encryption, LosesOnlyTheFramesThatAreLostBeneath) {
  begin("object");
  for (int step = 0; step < 40; ++step) {
    must(append(kFramePayload + 1000));  // two frames each
    must(writer->sync());
  }
  crash();
  stored->lose({id, 20 * kFrameSize + 5, 3 * kFrameSize});
  const std::uint64_t from = 10 * (kFramePayload + 1000);
  const std::uint64_t end = 12 * (kFramePayload + 1000);
  EXPECT_TRUE(reads_true(end, model.size() - end));
  EXPECT_TRUE(reads_true(0, from));
  EXPECT_FALSE(read_part(*store, id, from, 1));
  EXPECT_THAT(store->damage(), ElementsAre(Damage{id, from, end - from}));
}

TEST_F(Encryption, ReadsInLargePiecesAndFindsAByteInFewSteps) {
  begin("object");
  for (int step = 0; step < 256; ++step) {
    must(append(30000));
    must(writer->sync());
  }
  const auto reads_for = [&](std::uint64_t offset, std::size_t size) {
    const std::uint64_t before = stored->io_count();
    EXPECT_TRUE(reads_true(offset, size));
    return stored->io_count() - before;
  };
  crash();
  EXPECT_LE(reads_for(0, kMiB), 3U);
  EXPECT_LE(reads_for(kMiB, kMiB), 3U);
  EXPECT_LE(reads_for(7 * kMiB, 1), 4U);
  EXPECT_EQ(reads_for(7 * kMiB, 1), 1U);
}

TEST_F(Encryption, IsReadAndSyncedWhileItGrows) {
  const Blob all = random.blob(2 * kMiB);
  begin("object");
  model = all;
  const auto reader = must(store->open(id));
  std::jthread syncer([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) EXPECT_THAT(writer->sync(), Succeeds());
  });
  std::jthread appender([&] {
    for (std::size_t at = 0; at < all.size(); at += 2048) {
      EXPECT_THAT(writer->append(std::array{Bytes(all).subspan(at, 2048)}), Succeeds());
    }
  });
  for (std::uint64_t size = 0; size < all.size();) {
    size = reader->size();
    const std::size_t last = std::min<std::size_t>(size, 9000);
    ASSERT_TRUE(reads_true(size - last, last));
  }
}

}  // namespace
}  // namespace lccr::backend
