#include "backend/disk/directory/attachment.h"

#include <fcntl.h>

#include <utility>

#include "backend/disk/directory/reserve.h"

namespace lccr::backend {

Attachment::Attachment(std::shared_ptr<Site> site, Blob label, std::size_t most_open_files)
    : site_(std::move(site)), label_(std::move(label)), cache_(most_open_files) {}

void Attachment::check(Disk::Done<void> done) {
  site_->engine.look([self = shared_from_this(), done = std::move(done)] {
    const Result<Directory> directory = self->enter();
    done(directory ? Status() : Status(Failure(directory.error())));
  });
}

void Attachment::read(const std::string& name, std::uint64_t offset, MutableBytes into,
                      Disk::Done<std::size_t> done) {
  if (const auto file = cache_.reader(name)) return file->read(offset, into, std::move(done));
  site_->engine.fetch([=, self = shared_from_this(), done = std::move(done)]() mutable {
    const auto file = self->open_reader(name);
    if (!file) return done(Failure(file.error()));
    (*file)->read(offset, into, std::move(done));
  });
}

void Attachment::read_device(const std::string& name, std::uint64_t offset, MutableBytes into,
                             Disk::Done<std::size_t> done) {
  site_->engine.fetch([=, self = shared_from_this(), done = std::move(done)] {
    done(self->read_device_now(name, offset, into));
  });
}

template <typename Use>
void Attachment::with_writer(const std::string& name, IfAbsent if_absent, Disk::Done<void> done, Use use) {
  const auto cached = cache_.writer(name);
  if (!cached) return done(Failure(cached.error()));
  if (*cached) return use(**cached, std::move(done));
  site_->engine.change([=, self = shared_from_this(), done = std::move(done)]() mutable {
    const auto file = self->open_writer(name, if_absent);
    if (!file) return done(Failure(file.error()));
    use(**file, std::move(done));
  });
}

template <typename Attempt>
void Attachment::with_reserve(std::uint64_t size, Disk::Done<void> done, const Attempt& attempt) {
  const std::uint64_t draws = site_->draws;
  attempt(*this, [=, self = shared_from_this(), done = std::move(done)](const Status& status) {
    if (status || status.error().code != ENOSPC) return done(status);
    self->site_->engine.change([=] {
      // Writes in flight together fail together. What one of them drew may do for the others.
      if (self->site_->draws == draws && !self->draw_now(size) && self->site_->draws == draws)
        return done(status);
      self->with_reserve(size, done, attempt);
    });
  });
}

void Attachment::write(const std::string& name, std::uint64_t offset, Bytes bytes, Disk::Done<void> done) {
  with_reserve(bytes.size(), std::move(done), [=](Attachment& files, Disk::Done<void> tried) {
    files.with_writer(name, IfAbsent::kCreate, std::move(tried), [=](WriteFile& file, Disk::Done<void> then) {
      file.write(offset, bytes, std::move(then));
    });
  });
}

void Attachment::sync(const std::string& name, Disk::Done<void> done) {
  with_writer(name, IfAbsent::kFail, std::move(done),
              [](WriteFile& file, Disk::Done<void> then) { file.sync(std::move(then)); });
}

void Attachment::trim(const std::string& name, std::uint64_t size, Disk::Done<void> done) {
  site_->engine.change([=, self = shared_from_this(), done = std::move(done)] {
    const auto file = self->open_writer(name, IfAbsent::kFail);
    done(file ? (*file)->trim(size) : Status(Failure(file.error())));
  });
}

void Attachment::put(const std::string& name, Bytes bytes, Disk::Done<void> done) {
  with_reserve(bytes.size(), std::move(done), [=](Attachment& files, Disk::Done<void> tried) {
    files.site_->engine.change([=, self = files.shared_from_this(), tried = std::move(tried)] {
      tried(self->put_now(name, bytes));
    });
  });
}

void Attachment::keep_reserve(std::uint64_t size, Disk::Done<void> done) {
  site_->engine.change([=, self = shared_from_this(), done = std::move(done)] {
    std::unique_lock lock(self->site_->naming);
    const Result<Directory> directory = self->enter();
    const Status kept = directory ? set_reserve(*directory, size) : Status(Failure(directory.error()));
    lock.unlock();
    done(kept);
  });
}

void Attachment::remove(const std::string& name, Disk::Done<void> done) {
  site_->engine.change([=, self = shared_from_this(), done = std::move(done)]() mutable {
    // A deleted file gives its space back only when it is closed.
    self->site_->engine.after_closing(
        [removed = self->remove_now(name), done = std::move(done)] { done(removed); });
  });
}

void Attachment::end() {
  ended_ = true;
  cache_.shut();
}

Result<Directory> Attachment::enter() const {
  if (ended_) return fail(ENODEV, "{} is no longer in use", site_->path);
  return Directory::open_labelled(site_->path, label_);
}

Result<RegularFile> Attachment::open_to_read(const std::string& name, int flags) {
  const FileCache::Version version = cache_.version();
  const Directory directory = LCCR_TRY(enter());
  Result<RegularFile> file = directory.open_file(name, O_RDONLY | flags);
  if (file) {
    cache_.reconcile(name, file->status.st_ino, version);
  } else if (file.error().code == ENOENT) {
    cache_.reconcile(name, std::nullopt, version);
  }
  return file;
}

Result<std::shared_ptr<ReadFile>> Attachment::open_reader(const std::string& name) {
  if (auto file = cache_.reader(name)) return file;
  const FileCache::Version version = cache_.version();
  RegularFile opened = LCCR_TRY(open_to_read(name, 0));
  auto file = std::make_shared<ReadFile>(engine(), site_->path + "/" + name, std::move(opened));
  cache_.add(name, file, version);
  return file;
}

Result<std::shared_ptr<WriteFile>> Attachment::open_writer(const std::string& name, IfAbsent if_absent) {
  const std::lock_guard lock(site_->naming);
  if (auto file = LCCR_TRY(cache_.writer(name))) return file;
  Directory directory = LCCR_TRY(enter());
  Result<RegularFile> opened = directory.open_file(name, O_WRONLY);
  if (!opened && opened.error().code == ENOENT && if_absent == IfAbsent::kCreate) {
    opened = directory.create_file(name);
  }
  if (!opened) return Failure(opened.error());
  Descriptor direct;
  if (opened->descriptor.medium() == Medium::kInPlace) {
    Result<RegularFile> again = directory.open_file(name, O_WRONLY | O_DIRECT);
    if (again && again->status.st_ino == opened->status.st_ino) direct = std::move(again->descriptor);
  }
  auto file = std::make_shared<WriteFile>(engine(), site_->path + "/" + name, std::move(*opened),
                                          std::move(direct), std::move(directory).take_descriptor());
  cache_.add(name, file);
  return file;
}

/// Opens the file anew each time: a descriptor would go on reading one that has been deleted.
Result<std::size_t> Attachment::read_device_now(const std::string& name, std::uint64_t offset,
                                                MutableBytes into) {
  Result<RegularFile> file = open_to_read(name, O_DIRECT);
  Outcome got = file ? file->descriptor.read(offset, into, kPageSize) : -file.error().code;
  if (got == -EINVAL) {  // this filesystem has no O_DIRECT, or not at this alignment
    file = open_to_read(name, 0);
    if (file) {
      const int fd = file->descriptor.get();
      ::posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
      ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);  // all of it: a range spares the folios that cross it
      got = file->descriptor.read(offset, into);
    }
  }
  if (!file) return Failure(file.error());
  if (got < 0) return file_failure(static_cast<int>(-got), "read", site_->path, name);
  return static_cast<std::size_t>(got);
}

Status Attachment::put_now(const std::string& name, Bytes bytes) {
  const std::lock_guard lock(site_->naming);
  const Directory directory = LCCR_TRY(enter());
  LCCR_TRY(directory.replace_file(name, bytes));
  cache_.forget(name);
  return directory.sync();
}

Status Attachment::remove_now(const std::string& name) {
  const std::lock_guard lock(site_->naming);
  const Directory directory = LCCR_TRY(enter());
  LCCR_TRY(directory.remove_file(name));
  cache_.forget(name);
  return {};
}

bool Attachment::draw_now(std::uint64_t size) {
  const std::lock_guard lock(site_->naming);
  const Result<Directory> directory = enter();
  const std::optional<std::uint64_t> room = directory ? draw_on_reserve(*directory, size) : std::nullopt;
  if (!room) return false;
  site_->room_at_most = *room;
  ++site_->draws;
  return true;
}

}  // namespace lccr::backend
