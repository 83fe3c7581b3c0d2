// What is Ceph's own: objects, pages, locks, keys, silence and a full cluster.
#include <gmock/gmock.h>

#include <algorithm>

#include "backend/disk/system_environment.h"
#include "tests/backend/disk/workbench.h"
#include "tests/mount/support/files.h"
#include "tests/mount/support/wait.h"

namespace lccr::backend {
namespace {

using testing::HasSubstr;

constexpr std::uint64_t kPiece = 16 * kMiB;

class RadosDisk : public Workbench {
 protected:
  [[nodiscard]] e2e::Words in_namespace(const e2e::Words& command) const {
    const std::size_t start = place_.find("disk");
    return e2e::operator+({"--namespace", place_.substr(start, place_.find('?') - start)}, command);
  }

  /// The same place, as another opener has it.
  BlockingDisk as_rival() {
    BlockingDisk disk(other_->disk_at(place_));
    disk.attach("one");
    return disk;
  }

  static Rival rival_of(const BlockingDisk& disk) {
    auto [answer, done] = expect_answer<Rival>();
    disk->find_rival(std::move(done));
    return answer.get().value();
  }

  /// A conf file for the same cluster, with another keyring.
  static std::string conf_with_keyring(const std::string& name, const std::string& keyring) {
    const std::string path = cluster().conf() + name;
    const std::string keys = cluster().conf() + ".keys";
    e2e::write_whole(keys, keyring);
    e2e::write_whole(path, e2e::read_whole(cluster().conf()) + "[client]\nkeyring = " + keys + "\n");
    return path;
  }

  std::unique_ptr<Environment> other_ = make_system_environment().value();
};

TEST_P(RadosDisk, CutsLongFilesIntoObjectsAndLeavesNoneBehind) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", kPiece - 2, "seam") && disk.write("a", 10 * kPiece, "end"));  // past 128 MiB
  EXPECT_EQ(disk.list().value(), "a:" + std::to_string(10 * kPiece + 3));
  EXPECT_EQ(disk.read("a", kPiece - 3, 6).value(), std::string("\0seam\0", 6));
  EXPECT_EQ(disk.read("a", 5 * kPiece - 1, 2).value(), std::string(2, '\0'));
  EXPECT_EQ(disk.read("a", 10 * kPiece - 1).value(), std::string("\0end", 4));
  ASSERT_TRUE(disk.trim("a", kPiece + 1));
  EXPECT_EQ(disk.read("a", kPiece - 2).value(), "sea");

  const std::string text = e2e::random_bytes(1, kPiece + 5);
  ASSERT_TRUE(disk.put("a", text));
  EXPECT_TRUE(as_rival().read("a", 0, 2 * kPiece).value() == text);
  ASSERT_TRUE(disk.put("a", "short"));
  EXPECT_EQ(as_rival().read("a").value(), "short");
  ASSERT_TRUE(disk.remove("a"));
  EXPECT_EQ(cluster().rados(in_namespace({"ls"})), "label\n");
}

TEST_P(RadosDisk, KeepsTheOldFileOrTheNewWhenALongPutIsCutShort) {
  const auto leave = [&](const std::string& layout, const std::string& piece) {
    cluster().rados(in_namespace({"setomapval", "label", "a", layout}));
    cluster().rados(in_namespace({"put", piece, cluster().conf()}));
  };
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.put("a", "old"));
  leave("a 1 3", "a.b2");  // before the switch
  EXPECT_EQ(as_rival().read("a").value(), "old");
  EXPECT_EQ(disk.list().value(), "a:3");

  ASSERT_TRUE(disk.put("a", std::string(kPiece, '-') + "new"));
  ASSERT_TRUE(disk.write("a", 2 * kPiece, "end"));
  EXPECT_EQ(as_rival().read("a", 2 * kPiece).value(), "end");

  leave("b 3 1", "a.a0");  // after it
  EXPECT_EQ(as_rival().read("a", kPiece, 3).value(), "new");
  ASSERT_TRUE(disk.remove("a"));
  EXPECT_EQ(cluster().rados(in_namespace({"ls"})), "label\n");
}

TEST_P(RadosDisk, ListsMoreFilesThanFitAPage) {
  constexpr int kFiles = 1100;
  BlockingDisk disk = adopted();
  std::vector<std::future<Status>> answers;
  answers.reserve(kFiles);
  for (int i = 0; i < kFiles; ++i) answers.push_back(disk.start_write(std::to_string(i), 0, "x"));
  for (auto& answer : answers) ASSERT_TRUE(answer.get());
  EXPECT_EQ(std::ranges::count(disk.list().value(), ':'), kFiles);
}

TEST_P(RadosDisk, DoesNotTakeANamespaceInOtherUseForEmpty) {
  cluster().rados(in_namespace({"create", "theirs"}));
  // The search gives up on a cluster that is slow at that moment.
  std::string listed;
  e2e::wait_until("it is found", [&] {
    listed = disk_at(place_).list().value();
    return !listed.empty();
  });
  EXPECT_EQ(listed, "theirs:0");
}

TEST_P(RadosDisk, HasOneWriterUntilThatLetsGo) {
  std::optional first = adopted();
  BlockingDisk second = as_rival();
  EXPECT_EQ(rival_of(*first).state, Rival::State::kNone);
  EXPECT_EQ(rival_of(second).state, Rival::State::kAlive);
  EXPECT_THAT(rival_of(second).name, HasSubstr("process " + std::to_string(::getpid())));
  EXPECT_EQ(code_of(second.acquire()), EBUSY);
  first.reset();
  EXPECT_TRUE(second.acquire());
}

TEST_P(RadosDisk, WaitsOutASilentClusterWithoutBlocking) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "0"));
  cluster().pause();
  std::vector<std::future<Status>> answers;
  answers.reserve(1100);  // more than librados takes by default
  for (std::uint64_t i = 1; i <= 1100; ++i) answers.push_back(disk.start_write("a", i, "x"));
  cluster().resume();
  for (auto& answer : answers) ASSERT_TRUE(answer.get());
  EXPECT_EQ(disk.read("a").value(), "0" + std::string(1100, 'x'));
}

TEST_P(RadosDisk, TakesCephsDefaultsForWhatIsNotNamed) {
  ASSERT_TRUE(adopted().put("a", "x"));
  EXPECT_EQ(disk_at(place_.substr(0, place_.find('?'))).list().value(), "a:1");
}

TEST_P(RadosDisk, SaysWhyItCannotJoinAndShowsNoKey) {
  const auto complaint = [&](const std::string& conf) {
    const auto label = disk_at("rados://data/a?user=lccrfs&conf=" + conf).read_label();
    return label ? "" : label.error().message;
  };
  EXPECT_THAT(complaint(cluster().conf() + ".not"), HasSubstr("cannot read"));
  EXPECT_THAT(complaint(conf_with_keyring(" with, odd=name", e2e::read_whole(cluster().keyring()))),
              HasSubstr("has no label"));

  for (const std::string key : {"AQAAAAAAAAAAABAAd3Jvbmcgd3Jvbmcgd3Jvbg==", "garbled-secret"}) {
    const std::string conf = conf_with_keyring(key.substr(0, 2), "[client.lccrfs]\nkey = " + key + "\n");
    testing::internal::CaptureStderr();
    const std::string message = complaint(conf);
    EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
    EXPECT_THAT(message, testing::AllOf(HasSubstr("keyring"), testing::Not(HasSubstr(key))));
  }
}

TEST_P(RadosDisk, RefusesOnlyNewDataWhenTheClusterIsFull) {
  std::optional first = adopted();
  ASSERT_TRUE(first->put("a", std::string(kMiB, 'a')) && first->put("b", "old"));
  for (const char* command : {"set-nearfull-ratio", "set-backfillfull-ratio", "set-full-ratio"}) {
    cluster().ceph({"osd", command, "0.0001"});  // an OSD takes none as lower than the one before
  }
  std::uint64_t end = kMiB;
  e2e::wait_until("it is full", [&] { return code_of(first->write("a", end++, "x")) == ENOSPC; });
  first.reset();

  BlockingDisk disk = as_rival();
  EXPECT_TRUE(disk.acquire());
  EXPECT_TRUE(disk.put("b", "new"));
  EXPECT_EQ(disk.read("a", 0, 2).value(), "aa");
  EXPECT_TRUE(disk.remove("a"));
  cluster().ceph({"osd", "set-full-ratio", "0.95"});
  e2e::wait_until("there is room", [&] { return disk.write("c", 0, "x").has_value(); });
}

INSTANTIATE_TEST_SUITE_P(Ceph, RadosDisk, testing::Values(Kind::kRados), name_of_kind);

}  // namespace
}  // namespace lccr::backend
