#include "backend/disk/directory/ring.h"

#include <fcntl.h>
#include <gtest/gtest.h>

#include <future>

namespace lccr::backend {
namespace {

TEST(Ring, SendsBackTheWritesBehindOneThatStallsIt) {
  const auto ring = Ring::make();
  if (!ring) GTEST_SKIP() << ring.error().message;
  const Descriptor sink(::open("/dev/null", O_WRONLY | O_CLOEXEC));
  const auto write = [&](const std::function<void()>& then) {
    const auto answer = std::make_shared<std::promise<Outcome>>();
    (*ring)->submit({Uring::Action::kWriteThrough, sink.get(), 0, bytes_of("abc"), [=](Outcome outcome) {
                       answer->set_value(outcome);
                       then();
                     }});
    return answer->get_future().get();
  };

  std::promise<void> release;
  write([released = release.get_future().share()] { released.wait(); });
  EXPECT_EQ(write([] {}), -EAGAIN);
  while (write([] {}) == -EAGAIN) {
  }
  EXPECT_EQ(write([] {}), 3);
  release.set_value();
}

}  // namespace
}  // namespace lccr::backend
