#include "backend/disk/rados/attachment.h"

#include <algorithm>

namespace lccr::backend::rados {
namespace {

constexpr std::size_t kMostLayouts = 4096;

Failure no_such_file(const std::string& name) { return fail(ENOENT, "its namespace has no file {}", name); }

Result<std::uint32_t> pieces_for(std::uint64_t size) {
  if (size > kMostPieces * kPieceSize) return fail(EFBIG, "a file in Ceph cannot have {} bytes", size);
  return std::max(static_cast<std::uint32_t>(divide_up(size, kPieceSize)), 1U);
}

/// Ends the work of a post() that has nothing to yield.
Status finish(const Disk::Done<void>& done, const Status& outcome) {
  if (outcome) done({});
  return outcome;
}

}  // namespace

template <typename T, typename Work>
void Attachment::post(const std::string& name, Disk::Done<T> done, Work work) {
  site_->workers.post(
      [this, name, self = shared_from_this(), done = std::move(done), work = std::move(work)] {
        Status outcome = site_->open();
        const std::lock_guard turn(turns_[std::hash<std::string>()(name) % turns_.size()]);
        if (outcome && ended_) outcome = fail(ENODEV, "it is no longer in use");
        if (outcome) outcome = work(done);
        if (!outcome) done(Failure(outcome.error()));
      });
}

void Attachment::acquire(Disk::Done<void> done) {
  post<void>(kLabelObject, std::move(done), [this](const Disk::Done<void>& then) -> Status {
    LCCR_TRY(table().load(kLabelObject));  // checks the label: locking would make the object if it were gone
    return finish(then, site_->lock().acquire());
  });
}

void Attachment::read(const std::string& name, std::uint64_t offset, MutableBytes into,
                      Disk::Done<std::size_t> done) {
  if (const auto layout = known(name)) return read_with(name, *layout, offset, into, std::move(done));
  post<std::size_t>(name, std::move(done), [=, this](const Disk::Done<std::size_t>& then) -> Status {
    std::optional<Layout> layout = known(name);
    if (!layout) layout = LCCR_TRY(load_existing(name));
    read_with(name, *layout, offset, into, then);
    return {};
  });
}

void Attachment::read_with(const std::string& name, const Layout& layout, std::uint64_t offset,
                           MutableBytes into, Disk::Done<std::size_t> done) {
  auto then = [=, self = shared_from_this(), done = std::move(done)](Result<std::optional<std::size_t>> got) {
    if (!got) return done(Failure(std::move(got.error())));
    if (*got) return done(**got);
    self->read_by_size(name, offset, into, done);
  };
  file(name, layout).read(offset, into, std::move(then));
}

/// For a read that met a hole, the end of the file, or a layout that its writer elsewhere has changed.
void Attachment::read_by_size(const std::string& name, std::uint64_t offset, MutableBytes into,
                              Disk::Done<std::size_t> done) {
  post<std::size_t>(name, std::move(done), [=, this](const Disk::Done<std::size_t>& then) -> Status {
    const Layout layout = LCCR_TRY(load_existing(name));
    const std::optional<std::uint64_t> size = LCCR_TRY(file(name, layout).size());
    if (!size) return no_such_file(name);
    const MutableBytes inside = into.first(std::min(into.size(), *size - std::min(*size, offset)));
    file(name, layout).read(offset, inside, [then, inside](Result<std::optional<std::size_t>> got) {
      then(got ? Result<std::size_t>(inside.size()) : Failure(std::move(got.error())));
    });
    return {};
  });
}

void Attachment::write(const std::string& name, std::uint64_t offset, Bytes bytes, Disk::Done<void> done) {
  const auto send = [=, self = shared_from_this()](const Layout& layout, Disk::Done<void> then) {
    self->file(name, layout).write(offset, bytes, [self, then = std::move(then)](Status written) {
      then(std::move(written));
    });
  };
  const std::uint64_t end = offset + bytes.size();
  if (const auto layout = known(name); layout && end <= layout->pieces * kPieceSize) {
    return send(*layout, std::move(done));
  }
  post<void>(name, std::move(done), [=, this](const Disk::Done<void>& then) -> Status {
    send(LCCR_TRY(make_room(name, end)), then);
    return {};
  });
}

/// A write is durable when it is answered, so there is only the file to look for.
void Attachment::sync(const std::string& name, Disk::Done<void> done) {
  if (known(name)) return done({});
  post<void>(name, std::move(done), [=, this](const Disk::Done<void>& then) -> Status {
    LCCR_TRY(load_existing(name));
    return finish(then, {});
  });
}

void Attachment::trim(const std::string& name, std::uint64_t size, Disk::Done<void> done) {
  post<void>(name, std::move(done), [=, this](const Disk::Done<void>& then) -> Status {
    const File whole = file(name, LCCR_TRY(load_existing(name)));
    const std::optional<std::uint64_t> before = LCCR_TRY(whole.size());
    if (!before) return no_such_file(name);
    return finish(then, size < *before ? whole.cut(size) : Status());
  });
}

void Attachment::put(const std::string& name, Bytes bytes, Disk::Done<void> done) {
  post<void>(name, std::move(done),
             [=, this](const Disk::Done<void>& then) { return finish(then, put_now(name, bytes)); });
}

void Attachment::remove(const std::string& name, Disk::Done<void> done) {
  post<void>(name, std::move(done),
             [=, this](const Disk::Done<void>& then) { return finish(then, remove_now(name)); });
}

Result<Layout> Attachment::load(const std::string& name) {
  const Layout layout = LCCR_TRY(table().load(name));
  remember(name, layout);
  return layout;
}

Result<Layout> Attachment::load_existing(const std::string& name) {
  const Layout layout = LCCR_TRY(load(name));
  if (layout.pieces == 0) return no_such_file(name);
  return layout;
}

Status Attachment::store(const std::string& name, const Layout& layout) {
  Status stored = table().store(name, layout);
  remember(name, stored ? layout : Layout{});
  return stored;
}

/// The table hears of a piece before it is written, so that a crash leaves none that nothing would remove.
Result<Layout> Attachment::make_room(const std::string& name, std::uint64_t size) {
  const std::uint32_t pieces = LCCR_TRY(pieces_for(size));
  std::optional<Layout> layout = known(name);
  if (!layout) layout = LCCR_TRY(load(name));
  if (layout->pieces >= pieces) return *layout;
  layout->pieces = pieces;
  LCCR_TRY(store(name, *layout));
  return *layout;
}

Status Attachment::put_now(const std::string& name, Bytes bytes) {
  const std::uint32_t pieces = LCCR_TRY(pieces_for(bytes.size()));
  Layout old = LCCR_TRY(load(name));
  if (pieces == 1 && old.pieces <= 1) return file(name, LCCR_TRY(make_room(name, 0))).overwrite(bytes);

  LCCR_TRY(file(name, old.flipped()).remove_from(0));
  old.spare = pieces;
  LCCR_TRY(store(name, old));
  LCCR_TRY(file(name, old.flipped()).overwrite(bytes));
  LCCR_TRY(store(name, old.flipped()));
  return file(name, old).remove_from(0);
}

Status Attachment::remove_now(const std::string& name) {
  const Layout layout = LCCR_TRY(table().load(name));
  remember(name, {});
  LCCR_TRY(file(name, layout).remove_from(0));
  LCCR_TRY(file(name, layout.flipped()).remove_from(0));
  return table().erase(name);
}

std::optional<Layout> Attachment::known(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  const auto entry = layouts_.find(name);
  return entry == layouts_.end() ? std::nullopt : std::optional(entry->second);
}

void Attachment::remember(const std::string& name, const Layout& layout) {
  const std::lock_guard lock(mutex_);
  layouts_.erase(name);
  if (layouts_.size() >= kMostLayouts) layouts_.clear();
  if (layout.pieces != 0) layouts_.emplace(name, layout);
}

}  // namespace lccr::backend::rados
