#include <gmock/gmock.h>
#include <unistd.h>

#include <random>

#include "mount-tools/control/client.h"
#include "mount-tools/control/server.h"
#include "tests/mount-tools/refusal.h"
#include "tests/mount/support/wait.h"

namespace lccr::tools {
namespace {

using testing::HasSubstr;

Request full_request() {
  return {.verb = Verb::kReplace,
          .pool_file = "/etc/a.toml",
          .json = true,
          .force = true,
          .rate = 100 * kGiB,
          .group = 0,
          .disks = {"/a", "/caf\xe9"},
          .with = {"/b"}};
}

TEST(ControlMessages, ComeBackAsTheyWereSent) {
  for (const Request& request :
       {Request{}, full_request(), Request{.dry_run = true}, Request{.allow_shared = true}}) {
    EXPECT_EQ(decode_request(encode(request)).value(), request);
  }
  const auto outcome = std::get<Outcome>(decode_reply(encode(Outcome{ExitStatus::kDataLost, "x"})).value());
  EXPECT_EQ(outcome.status, ExitStatus::kDataLost);
  EXPECT_EQ(outcome.output, "x");
  const auto error = std::get<Error>(decode_reply(encode(Error{EBUSY, "busy"})).value());
  EXPECT_EQ(error.code, EBUSY);
  EXPECT_EQ(error.message, "busy");
}

TEST(ControlMessages, AreRefusedWhenCutShortOverlongOrOfAnotherVersion) {
  Blob bytes = encode(full_request());
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_FALSE(decode_request(Bytes(bytes).first(size))) << size;
  }
  bytes.emplace_back();
  EXPECT_FALSE(decode_request(bytes));
  bytes.pop_back();
  bytes.front() = std::byte{99};
  EXPECT_THAT(refusal(decode_request(bytes)), HasSubstr("after an upgrade"));
  EXPECT_FALSE(decode_request(encode(Request{.disks = {"relative"}})));
}

/// This process plays both the daemon and the command.
class Control : public testing::Test {
 protected:
  Control() {
    std::random_device random;
    for (std::byte& byte : pool.id.bytes) byte = static_cast<std::byte>(random());
  }

  [[nodiscard]] std::optional<PoolLock> take(PoolLock::Mode mode = PoolLock::Mode::kExclusive) const {
    return PoolLock::try_take(pool.id, mode).value();
  }

  /// A scrub lasts for as long as its caller waits. All else is answered at once.
  [[nodiscard]] std::unique_ptr<ControlServer> serve() {
    const auto answer = [this](const Request& request, const Caller& caller) -> Result<Outcome> {
      if (request.verb == Verb::kClaim) return fail(EBUSY, "taken");
      if (request.verb != Verb::kScrub) return Outcome{ExitStatus::kDegraded, request.pool_file};
      ++scrubs;
      e2e::wait_until("the caller has gone", [&] { return !caller.waiting(); });
      --scrubs;
      return fail(ECANCELED, "stopped");
    };
    return ControlServer::start(socket_path(pool.id, pool.owner),
                                {.admit = [](const Request&, const std::stop_token&) {}, .serve = answer})
        .value();
  }

  [[nodiscard]] Channel send(const Request& request) const {
    return std::get<Channel>(reach_pool(pool, request, PoolLock::Mode::kGlance).value());
  }

  PoolAddress pool{.owner = ::geteuid()};
  std::atomic<int> scrubs = 0;
};

TEST_F(Control, TheLockAdmitsOneOpenerAndLeavesNoFile) {
  const auto file_exists = [&] { return ::access(PoolLock::path(pool.id).c_str(), F_OK) == 0; };
  EXPECT_TRUE(take(PoolLock::Mode::kGlance));
  EXPECT_FALSE(file_exists());

  std::optional<PoolLock> first = take();
  ASSERT_TRUE(first);
  EXPECT_FALSE(take());
  EXPECT_FALSE(take(PoolLock::Mode::kGlance));
  first.reset();
  EXPECT_FALSE(file_exists());
  EXPECT_TRUE(take());
}

TEST_F(Control, TheLockHasOneHolderWhileManyRaceForIt) {
  std::atomic<int> holders = 0;
  const auto race = [&] {
    for (int won = 0; won < 200;) {
      if (const auto lock = take()) {
        EXPECT_EQ(++holders, 1);
        std::this_thread::yield();
        --holders;
        ++won;
      }
    }
  };
  const std::array racers = {std::jthread(race), std::jthread(race), std::jthread(race)};
}

TEST_F(Control, ALongJobHoldsUpNoOtherRequestAndStopsWhenItsCommandGoes) {
  const auto lock = take();
  const auto server = serve();
  {
    const Channel scrub = send({.verb = Verb::kScrub});
    e2e::wait_until("it runs", [&] { return scrubs == 1; });
    const Outcome outcome = await_outcome(send({.pool_file = "/echo"})).value();
    EXPECT_EQ(outcome.status, ExitStatus::kDegraded);
    EXPECT_EQ(outcome.output, "/echo");
    EXPECT_EQ(refusal(claim_pool(pool)), "taken");
  }
  e2e::wait_until("it has stopped", [&] { return scrubs == 0; });
}

TEST_F(Control, StoppingEndsJobsAndTellsHowTheCloseWent) {
  const auto lock = take();
  const auto server = serve();
  const Channel scrub = send({.verb = Verb::kScrub});
  const Channel unmount = send({.verb = Verb::kAwaitExit});
  server->stop();
  EXPECT_EQ(refusal(await_outcome(scrub)), "stopped");
  server->announce_exit(fail(EIO, "not durable"));
  EXPECT_EQ(refusal(await_outcome(unmount)), "not durable");
}

TEST_F(Control, AGarbledRequestGetsAnErrorAndTheServerGoesOn) {
  const auto lock = take();
  const auto server = serve();
  const Channel channel = Channel::connect(socket_path(pool.id, pool.owner)).value();
  ASSERT_TRUE(channel.send(Blob(40, std::byte{0xff})));
  EXPECT_EQ(await_outcome(channel).error().code, EPROTO);
  EXPECT_TRUE(await_outcome(send({})));
}

}  // namespace
}  // namespace lccr::tools
