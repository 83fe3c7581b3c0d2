#include "backend/pool/batch.h"

#include <algorithm>
#include <set>
#include <type_traits>

#include "backend/catalog/catalog_file.h"

namespace lccr::backend {
namespace {

/// How soon a waiter notices a link that someone else has cut.
constexpr Duration kSlice = std::chrono::milliseconds(100);
/// All the patience for a disk that has been this late in round after round.
constexpr Duration kSlightLag = std::chrono::milliseconds(200);

}  // namespace

template <typename T, typename Issue>
Reply<T> Batch::start(const SharedLink& link, CallKind kind, Owner owner, Issue issue) {
  const auto call = calls_.emplace_back(std::make_shared<Call>(link, kind));
  Reply<T> reply{call, nullptr};
  if constexpr (!std::is_void_v<T>) reply.value = std::make_shared<T>();
  if (!link->alive()) return reply;

  ++link->meter()->started;
  {
    const std::lock_guard lock(signal_->mutex);
    ++signal_->unanswered;
  }
  issue(link->disk(), [answer = call->answer_, value = reply.value, meter = link->meter(), signal = signal_,
                       owner = std::move(owner)](Result<T> result) {
    if (!result) {
      answer->error = std::move(result.error());
    } else if constexpr (!std::is_void_v<T>) {
      *value = std::move(*result);
    }
    ++meter->finished;
    answer->given = true;
    std::unique_lock lock(signal->mutex);
    if (--signal->unanswered > 0) return;
    lock.unlock();
    signal->all_answered.notify_all();
  });
  return reply;
}

Reply<std::size_t> Batch::read(const SharedLink& link, const std::string& file, std::uint64_t offset,
                               MutableBytes into, ReadFrom from, Owner owner) {
  link->meter()->bytes_read += into.size();
  return start<std::size_t>(link, CallKind::kRead, std::move(owner), [&](Disk& disk, auto done) {
    disk.read(file, offset, into, from, std::move(done));
  });
}

SharedCall Batch::write(const SharedLink& link, const std::string& file, std::uint64_t offset, Bytes bytes,
                        Owner owner) {
  link->meter()->bytes_written += bytes.size();
  if (file != kCatalogFile) link->meter()->shard_bytes_written += bytes.size();
  const auto issue = [&](Disk& disk, auto done) { disk.write(file, offset, bytes, std::move(done)); };
  return start<void>(link, CallKind::kWrite, std::move(owner), issue).call;
}

SharedCall Batch::sync(const SharedLink& link, const std::string& file) {
  const auto issue = [&](Disk& disk, auto done) { disk.sync(file, std::move(done)); };
  return start<void>(link, CallKind::kSync, nullptr, issue).call;
}

SharedCall Batch::trim(const SharedLink& link, const std::string& file, std::uint64_t size) {
  const auto issue = [&](Disk& disk, auto done) { disk.trim(file, size, std::move(done)); };
  return start<void>(link, CallKind::kRead, nullptr, issue).call;  // its failure loses nothing
}

SharedCall Batch::put(const SharedLink& link, const std::string& file, std::shared_ptr<const Blob> bytes) {
  const auto issue = [&, all = Bytes(*bytes)](Disk& disk, auto done) {
    disk.put(file, all, std::move(done));
  };
  return start<void>(link, CallKind::kWrite, std::move(bytes), issue).call;
}

SharedCall Batch::remove(const SharedLink& link, const std::string& file) {
  const auto issue = [&](Disk& disk, auto done) { disk.remove(file, std::move(done)); };
  return start<void>(link, CallKind::kWrite, nullptr, issue).call;
}

SharedCall Batch::acquire(const SharedLink& link, Epoch epoch) {
  const auto issue = [&](Disk& disk, auto done) { disk.acquire(epoch, std::move(done)); };
  return start<void>(link, CallKind::kSync, nullptr, issue).call;
}

SharedCall Batch::write_label(const SharedLink& link, const Blob& label) {
  const auto issue = [&](Disk& disk, auto done) { disk.write_label(label, std::move(done)); };
  return start<void>(link, CallKind::kWrite, nullptr, issue).call;
}

Reply<Blob> Batch::read_label(const SharedLink& link) {
  return start<Blob>(link, CallKind::kRead, nullptr,
                     [](Disk& disk, auto done) { disk.read_label(std::move(done)); });
}

Reply<std::vector<FileInfo>> Batch::list(const SharedLink& link) {
  return start<std::vector<FileInfo>>(link, CallKind::kRead, nullptr,
                                      [](Disk& disk, auto done) { disk.list(std::move(done)); });
}

Reply<DiskSpace> Batch::space(const SharedLink& link) {
  return start<DiskSpace>(link, CallKind::kRead, nullptr,
                          [](Disk& disk, auto done) { disk.space(std::move(done)); });
}

void Batch::wait() {
  wait_for_most([] { return false; });
}

void Batch::wait_for_most(const std::function<bool()>& enough, Duration patience) {
  Duration waited{};
  Duration last_answer{};
  std::set<Link*> late;
  for (std::size_t pending = collect(); pending > 0;) {
    const Duration lag =
        3 * pending <= calls_.size() && waited >= 5 * last_answer ? waited - last_answer : Duration{};
    bool dawdling = lag >= kSlightLag;
    bool waking = false;
    for (const auto& call : calls_) {
      if (lag < kSlightLag || !call->pending()) continue;
      late.insert(call->link_.get());
      dawdling = dawdling && call->link_->dawdles();
      waking = waking || call->link_->waking(clock_.now());
    }
    const bool straggling = !waking && (lag >= patience || dawdling) && (!enough || enough()) &&
                            (!can_spare_ || can_spare_(calls_));
    if (straggling || waited >= timeout_) return give_up(waited);
    waited += doze(timeout_ - waited);
    const std::size_t before = std::exchange(pending, collect());
    if (pending < before) last_answer = waited;
  }
  if (calls_.size() < 3) return;
  for (const auto& call : calls_) call->link_->note_round(late.contains(call->link_.get()));
}

void Batch::wait_or_give_up(Duration limit) {
  limit = std::min(limit, timeout_);
  wait_at_most(limit);
  give_up(limit);
}

void Batch::wait_at_most(Duration limit) {
  for (Duration waited{}; collect() > 0 && waited < limit;) waited += doze(limit - waited);
}

bool Batch::answered() const {
  const std::lock_guard lock(signal_->mutex);
  return signal_->unanswered == 0;
}

Status Batch::outcome() const {
  const auto failed = std::ranges::find_if_not(calls_, &Call::ok);
  if (failed == calls_.end()) return {};
  return Failure((*failed)->error());
}

/// Settles what can be settled, and returns how many calls are still pending.
std::size_t Batch::collect() {
  std::size_t pending = 0;
  for (const auto& call : calls_) {
    if (call->settled_) continue;
    Link& link = *call->link_;
    const bool answered = call->answer_->given;
    if (answered && call->answer_->error) {
      call->error_ = call->answer_->error;
      link.note_failure(call->kind_, *call->error_);
    } else if (answered && (link.alive() || call->kind_ == CallKind::kRead)) {
      link.note_success(call->kind_);
    } else if (!link.alive()) {
      call->error_ = link.fault();
    } else {
      ++pending;
      continue;
    }
    call->settled_ = true;
  }
  return pending;
}

/// Returns the time to charge to the disks: not that for which this process was stopped or starved.
Duration Batch::doze(Duration limit) {
  const Duration slice = std::min(limit, kSlice);
  const Instant began = clock_.now();
  std::unique_lock lock(signal_->mutex);
  if (signal_->unanswered > 0) clock_.wait_until(signal_->all_answered, lock, began + slice);
  return std::min<Duration>(clock_.now() - began, slice);
}

void Batch::give_up(Duration waited) {
  for (const auto& call : calls_) {
    if (!call->pending()) continue;
    waited >= timeout_ ? call->link_->note_timeout(waited) : call->link_->leave_behind(waited);
  }
  collect();
}

}  // namespace lccr::backend
