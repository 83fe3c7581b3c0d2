#include "tests/sim/sim_disk.h"

#include <utility>

#include "tests/sim/sim_environment.h"

namespace lccr::sim {

using backend::kPageSize;

SimDisk::SimDisk(SimEnvironment& environment, std::string location, std::uint64_t process)
    : environment_(environment), location_(std::move(location)), process_(process) {}

Result<SimDevice*> SimDisk::find_device(Needs needs) const {
  if (!environment_.alive(process_)) return fail(EIO, "{}: the simulated process is dead", location_);
  SimDevice* const device = environment_.plugged_in_at(location_);
  if (needs == Needs::kLocation) {
    if (device == nullptr) return fail(ENOENT, "{}: no such place", location_);
  } else if (device == nullptr || !label_ || device->label_ != label_) {
    return fail(ENODEV, "{}: the disk is not there", location_);
  }
  return device;
}

template <typename Work>
auto SimDisk::perform(SimDevice& device, Effect effect, OpenFiles& open, Work& work)
    -> decltype(work(device, open)) {
  const std::lock_guard lock(environment_.world_);
  if (!environment_.alive(process_)) return fail(EIO, "{}: the simulated process is dead", location_);
  if (device.strikes(Fault::kDead)) {
    ++device.io_errors_;
    return fail(EIO, "{}: simulated failure of the device", location_);
  }
  if (device.strikes(Fault::kShortage)) {
    const int code = device.random_.one_in(2) ? EMFILE : ENOMEM;
    return fail(code, "{}: {}", location_, describe_errno(code));
  }
  if (effect == Effect::kChanges && device.strikes(Fault::kReadOnly)) {
    return fail(EROFS, "{}: {}", location_, describe_errno(EROFS));
  }
  if (effect == Effect::kChanges && environment_.count_write()) {
    if (device.random_.one_in(2)) std::ignore = work(device, open);
    environment_.cut_power();
    return fail(EIO, "{}: the power is cut", location_);
  }
  auto result = work(device, open);
  if (!result && result.error().code == EIO) ++device.io_errors_;
  return result;
}

template <typename T, typename Work>
void SimDisk::call(Needs needs, Effect effect, Done<T> done, Work work) {
  std::unique_lock lock(environment_.world_);
  const Result<SimDevice*> found = find_device(needs);
  if (!found) {
    lock.unlock();
    return done(Failure(found.error()));
  }
  SimDevice& device = **found;
  auto finish = [self = shared_from_this(), &device, effect, open = open_, work = std::move(work),
                 done = std::move(done)] { done(self->perform(device, effect, *open, work)); };

  if (device.hang_ == Hang::kEverything || (device.hang_ && effect == Effect::kChanges)) {
    device.held_.emplace_back(std::move(finish));
  } else if (device.delay_ > Duration{}) {
    environment_.clock().after(device.delay_, std::move(finish));
  } else {
    lock.unlock();
    finish();
  }
}

void SimDisk::read_label(Done<Blob> done) {
  call(Needs::kLocation, Effect::kLooks, std::move(done),
       [this](SimDevice& device, OpenFiles&) -> Result<Blob> {
         if (!device.label_) return fail(ENOENT, "{} has no label", location_);
         return *device.label_;
       });
}

void SimDisk::write_label(Blob label, Done<void> done) {
  call(Needs::kLocation, Effect::kChanges, std::move(done),
       [label = std::move(label)](SimDevice& device, OpenFiles&) { return device.write_label(label); });
}

void SimDisk::list(Done<std::vector<backend::FileInfo>> done) {
  call(
      Needs::kLocation, Effect::kLooks, std::move(done),
      [](SimDevice& device, OpenFiles&) -> Result<std::vector<backend::FileInfo>> { return device.files(); });
}

void SimDisk::space(Done<backend::DiskSpace> done) {
  call(Needs::kLocation, Effect::kLooks, std::move(done),
       [](SimDevice& device, OpenFiles&) -> Result<backend::DiskSpace> { return device.space(); });
}

void SimDisk::attach(Blob label) {
  const std::lock_guard lock(environment_.world_);
  label_ = std::move(label);
  open_ = std::make_shared<OpenFiles>();
}

void SimDisk::detach() {
  const std::lock_guard lock(environment_.world_);
  label_.reset();
}

// A kernel answers these from memory, however slow the device is.

void SimDisk::lock(backend::LockMode mode, Done<backend::LockReach> done) {
  done([&]() -> Result<backend::LockReach> {
    const std::lock_guard lock(environment_.world_);
    const SimDevice* const device = LCCR_TRY(find_device(Needs::kLocation));
    if (!device->label_) return fail(ENOENT, "{} has no label", location_);
    return environment_.lock(this, {device, process_, mode});
  }());
}

void SimDisk::unlock() {
  const std::lock_guard lock(environment_.world_);
  environment_.locks_.erase(this);
}

void SimDisk::peek(const std::string& name, Done<backend::FileHead> done) {
  done([&]() -> Result<backend::FileHead> {
    const std::lock_guard lock(environment_.world_);
    const SimDevice* const device = LCCR_TRY(find_device(Needs::kLocation));
    const auto file = device->files_.find(name);
    if (file == device->files_.end()) return fail(ENOENT, "there is no file {}", name);
    backend::FileHead head{Blob(kPageSize), file->second->size()};
    head.bytes.resize(file->second->read(0, head.bytes, backend::ReadFrom::kCache));
    return head;
  }());
}

void SimDisk::acquire(backend::Epoch /*epoch*/, Done<void> done) {
  call(Needs::kLabel, Effect::kLooks, std::move(done), [](SimDevice&, OpenFiles&) { return Status(); });
}

void SimDisk::read(const std::string& name, std::uint64_t offset, MutableBytes into, backend::ReadFrom from,
                   Done<std::size_t> done) {
  LCCR_CHECK(from == backend::ReadFrom::kCache ||
             (offset | into.size() | reinterpret_cast<std::uintptr_t>(into.data())) % kPageSize == 0);
  call(Needs::kLabel, Effect::kLooks, std::move(done),
       [=](SimDevice& device, OpenFiles&) { return device.read(name, offset, into, from); });
}

void SimDisk::write(const std::string& name, std::uint64_t offset, Bytes bytes, Done<void> done) {
  call(Needs::kLabel, Effect::kChanges, std::move(done), [=](SimDevice& device, OpenFiles& open) -> Status {
    OpenFile& file = open.try_emplace(name, OpenFile{.boots = device.boots_}).first->second;
    if (file.failed || file.boots != device.boots_) return fail(EIO, "earlier writes to {} are lost", name);
    Status written = device.write(name, offset, bytes);
    file.failed = !written && written.error().code != ENOSPC;
    return written;
  });
}

void SimDisk::sync(const std::string& name, Done<void> done) {
  call(Needs::kLabel, Effect::kChanges, std::move(done), [=](SimDevice& device, OpenFiles& open) -> Status {
    OpenFile& file = open.try_emplace(name, OpenFile{.boots = device.boots_}).first->second;
    if (file.failed || file.boots != device.boots_) return fail(EIO, "earlier writes to {} are lost", name);
    Status synced = device.sync(name);
    file.failed = !synced && synced.error().code != ENOENT;
    if (!file.failed) open.erase(name);
    return synced;
  });
}

void SimDisk::trim(const std::string& name, std::uint64_t size, Done<void> done) {
  call(Needs::kLabel, Effect::kChanges, std::move(done),
       [=](SimDevice& device, OpenFiles&) { return device.trim(name, size); });
}

void SimDisk::put(const std::string& name, Bytes bytes, Done<void> done) {
  call(Needs::kLabel, Effect::kChanges, std::move(done), [=](SimDevice& device, OpenFiles& open) -> Status {
    LCCR_TRY(device.put(name, bytes));
    open.erase(name);
    return {};
  });
}

void SimDisk::remove(const std::string& name, Done<void> done) {
  call(Needs::kLabel, Effect::kChanges, std::move(done), [=](SimDevice& device, OpenFiles& open) {
    device.remove(name);
    open.erase(name);
    return Status();
  });
}

}  // namespace lccr::sim
