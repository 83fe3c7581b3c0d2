#include "backend/disk/directory/file_cache.h"

#include <utility>

namespace lccr::backend {

std::shared_ptr<ReadFile> FileCache::reader(const std::string& name) {
  const std::lock_guard lock(mutex_);
  const Entry* const entry = use(name);
  return entry != nullptr && entry->reader && !entry->reader->suspect() ? entry->reader : nullptr;
}

Result<std::shared_ptr<WriteFile>> FileCache::writer(const std::string& name) {
  const std::lock_guard lock(mutex_);
  if (const auto failure = failures_.find(name); failure != failures_.end()) return Failure(failure->second);
  const Entry* const entry = use(name);
  return entry != nullptr ? entry->writer : nullptr;
}

FileCache::Version FileCache::version() const {
  const std::lock_guard lock(mutex_);
  return Version{version_};
}

void FileCache::add(const std::string& name, std::shared_ptr<ReadFile> file, Version opened) {
  const std::lock_guard lock(mutex_);
  if (!shut_ && opened == Version{version_}) make_room_for(name).reader = std::move(file);
}

void FileCache::add(const std::string& name, std::shared_ptr<WriteFile> file) {
  const std::lock_guard lock(mutex_);
  if (shut_) return;
  ++version_;  // the file may be new
  Entry& entry = make_room_for(name);
  if (entry.reader && entry.reader->inode() != file->inode()) entry.reader.reset();
  if (const auto size = sizes_.extract(name)) file->expect_size(size.mapped());
  entry.writer = std::move(file);
}

void FileCache::reconcile(const std::string& name, std::optional<ino_t> inode, Version opened) {
  const std::lock_guard lock(mutex_);
  Entry* const entry = use(name);
  if (entry == nullptr || opened != Version{version_}) return;
  if (entry->reader && entry->reader->inode() != inode) entry->reader.reset();
  if (entry->writer && entry->writer->inode() != inode) {
    if (entry->writer.use_count() > 1 || entry->writer->unsynced()) {
      failures_.emplace(name, file_lost(name).value());
    } else if (const auto size = entry->writer->size_to_expect()) {
      sizes_[name] = *size;
    }
    entry->writer.reset();
  }
}

void FileCache::forget(const std::string& name) {
  const std::lock_guard lock(mutex_);
  ++version_;
  failures_.erase(name);
  sizes_.erase(name);
  entries_.erase(name);
}

void FileCache::rest() {
  const std::lock_guard lock(mutex_);
  for (auto entry = entries_.begin(); entry != entries_.end();) {
    entry = closable(entry->second) ? close(entry) : std::next(entry);
  }
}

void FileCache::shut() {
  const std::lock_guard lock(mutex_);
  shut_ = true;
  entries_.clear();
}

FileCache::Entry* FileCache::use(const std::string& name) {
  const auto entry = entries_.find(name);
  if (entry == entries_.end()) return nullptr;
  entry->second.last_use = ++uses_;
  return &entry->second;
}

FileCache::Entry& FileCache::make_room_for(const std::string& name) {
  while (entries_.size() >= most_ && !entries_.contains(name)) {
    auto oldest = entries_.end();
    for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
      const bool older = oldest == entries_.end() || entry->second.last_use < oldest->second.last_use;
      if (older && closable(entry->second)) oldest = entry;
    }
    if (oldest == entries_.end()) break;
    close(oldest);
  }
  Entry& entry = entries_[name];
  entry.last_use = ++uses_;
  return entry;
}

bool FileCache::closable(const Entry& entry) {
  // A call in flight owns its file, and a new owner can come only through this cache. A reader that is
  // dropped with one in flight just closes after it.
  if (!entry.writer) return true;
  return entry.writer.use_count() == 1 && (!entry.writer->unsynced() || entry.writer->failure());
}

FileCache::Entries::iterator FileCache::close(Entries::iterator entry) {
  if (const auto& writer = entry->second.writer) {
    if (std::optional<Error> failure = writer->failure())
      failures_.emplace(entry->first, std::move(*failure));
    if (const auto size = writer->size_to_expect()) sizes_[entry->first] = *size;
  }
  return entries_.erase(entry);
}

}  // namespace lccr::backend
