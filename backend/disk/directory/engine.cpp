#include "backend/disk/directory/engine.h"

#include <algorithm>
#include <utility>

namespace lccr::backend {
namespace {

constexpr unsigned kMostReadsInRing = 16;
constexpr unsigned kMostChangesInRing = 8;

/// The ring did not carry the request out, which says nothing about the disk.
bool declined(Outcome outcome) { return outcome == -EAGAIN || outcome == -EINTR || outcome == -ECANCELED; }

std::size_t bytes_in(Outcome outcome) { return static_cast<std::size_t>(std::max<Outcome>(outcome, 0)); }

}  // namespace

void Engine::close(Descriptor file) {
  if (file) closers_.post([fd = file.release()] { const Descriptor closing(fd); });
}

void Engine::read(const Descriptor& file, std::uint64_t offset, MutableBytes into, Done done) {
  auto finish = [this, &file, offset, into](std::size_t before, Done then) {
    fetch([=, &file, then = std::move(then)] {
      const Outcome rest = file.read(offset + before, into.subspan(before));
      then(rest < 0 ? rest : rest + static_cast<Outcome>(before));
    });
  };
  // The ring would hand the read to a worker of the kernel, and the answer back: two more threads to wake.
  if (readers_.has_spare() || !admit(reads_in_ring_, kMostReadsInRing)) return finish(0, std::move(done));

  auto then = [this, finish, into, done = std::move(done)](Outcome got) {
    --reads_in_ring_;
    if (declined(got) || (got > 0 && bytes_in(got) < into.size())) return finish(bytes_in(got), done);
    done(got);
  };
  ring_->submit({Uring::Action::kRead, file.get(), offset, into, std::move(then)});
}

void Engine::write(const Descriptor& file, std::uint64_t offset, Bytes bytes, bool through, Done done) {
  auto finish = [this, &file, offset, bytes, through](std::size_t before, Done then) {
    change([=, &file, then = std::move(then)] {
      const Outcome outcome = file.write(offset + before, bytes.subspan(before));
      then(outcome == 0 && through ? file.sync_data() : outcome);
    });
  };
  if (!admit(changes_in_ring_, kMostChangesInRing)) return finish(0, std::move(done));

  auto then = [this, finish, bytes, done = std::move(done)](Outcome put) {
    --changes_in_ring_;
    if (declined(put) || (put >= 0 && bytes_in(put) < bytes.size())) return finish(bytes_in(put), done);
    done(std::min<Outcome>(put, 0));
  };
  const auto action = through ? Uring::Action::kWriteThrough : Uring::Action::kWrite;
  ring_->submit({action, file.get(), offset, bytes, std::move(then)});
}

void Engine::sync_data(const Descriptor& file, Done done) {
  auto finish = [this, &file](Done then) {
    change([&file, then = std::move(then)] { then(file.sync_data()); });
  };
  if (!admit(changes_in_ring_, kMostChangesInRing)) return finish(std::move(done));

  auto then = [this, finish, done = std::move(done)](Outcome outcome) {
    --changes_in_ring_;
    if (declined(outcome)) return finish(done);
    done(outcome);
  };
  ring_->submit({Uring::Action::kSyncData, file.get(), 0, {}, std::move(then)});
}

bool Engine::admit(std::atomic<unsigned>& in_ring, unsigned most) const {
  if (!ring_) return false;
  if (++in_ring <= most) return true;
  --in_ring;
  return false;
}

}  // namespace lccr::backend
