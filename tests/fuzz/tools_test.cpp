#include <fstream>

#include "mount-tools/control/message.h"
#include "mount-tools/daemon/mount_options.h"
#include "mount-tools/pool/pool_file.h"
#include "mount-tools/system/charset.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/mount/support/scratch.h"

namespace lccr::fuzz {
namespace {

TEST(Fuzz, ControlRequest) {
  const tools::Request replace{.verb = tools::Verb::kReplace,
                               .pool_file = "/etc/pool.toml",
                               .json = true,
                               .rate = kMiB,
                               .group = 2,
                               .disks = {"/mnt/a0", "/mnt/a1"},
                               .with = {"/mnt/new"}};
  fuzz({encode(tools::Request{}), encode(replace)}, [](Bytes input) {
    const auto request = tools::decode_request(input);
    if (!request) return refused(request, EPROTO);
    EXPECT_LE(request->verb, tools::Verb::kOnline);
    EXPECT_TRUE(tools::decode_request(encode(*request)).value() == *request);
    return true;
  });
}

TEST(Fuzz, ControlReply) {
  std::vector<Blob> examples;
  for (const tools::Reply& reply :
       std::vector<tools::Reply>{tools::Accepted{}, tools::ProgressLine{"12%"},
                                 tools::Outcome{.output = "{}"}, Error{EBUSY, "busy"}}) {
    examples.push_back(tools::encode(reply));
  }
  fuzz(examples, [](Bytes input) {
    const auto reply = tools::decode_reply(input);
    if (!reply) return refused(reply, EPROTO);
    const Blob again = tools::encode(*reply);
    EXPECT_EQ(tools::encode(tools::decode_reply(again).value()), again);
    return true;
  });
}

TEST(Fuzz, MountOptions) {
  fuzz({blob_of("ro,wait=90,io_timeout=1.5s,scrub_interval=30d"),
        blob_of("cache_size=1.5GiB,io_engine=threads,allow_other,noexec")},
       [](Bytes input) {
         const auto options = tools::parse_mount_options(std::vector{std::string(text_of(input))});
         if (!options) return refused(options, EINVAL);
         EXPECT_GE(options->wait, Duration{});
         EXPECT_GT(options->io_timeout, Duration{});
         EXPECT_GE(options->cache_size, fs::kLeastCacheSize);
         return true;
       });
}

TEST(Fuzz, PoolFile) {
  constexpr std::string_view kText =
      "id = \"4f0c4f0c4f0c4f0c4f0c4f0c4f0c4f0c\"  # ours\r\n[[group]]\ndisks = [\"/mnt/a0\", 'b/']\n"
      "[[group]]\ndisks = [\"/mnt/\\u00e9\"]\n";
  const e2e::Scratch scratch(std::chrono::hours(24));
  const std::string path = scratch.path("pool.toml");
  const auto target = [&](Bytes input) {
    std::ofstream(path) << text_of(input);
    const auto file = tools::read_pool_file(path);
    if (!file) return refused(file, EINVAL);
    for (const std::string& disk : file->disks()) {
      EXPECT_TRUE(disk.starts_with('/') && disk.find('\0') == std::string::npos);
    }
    return true;
  };
  fuzz({blob_of(kText), blob_of(*tools::recode(kText, tools::kUtf8, "UTF-16"))}, target, 5000);
}

}  // namespace
}  // namespace lccr::fuzz
