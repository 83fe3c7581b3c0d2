#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

std::string describe(Volume& volume, const Attributes& it) {
  std::string text = fmt::format("inode {} mode {:o} links {} owner {}:{} size {} stored {}",
                                 static_cast<std::uint64_t>(it.id), it.mode, it.links, it.owner.uid,
                                 it.owner.gid, it.size, it.stored);
  for (const Timestamp time : {it.atime, it.mtime, it.ctime}) {
    text += fmt::format(" {}.{}", time.seconds, time.nanoseconds);
  }
  for (const std::string& name : must(volume.list_xattrs(it.id))) {
    text += fmt::format(" {}={}", name, must(volume.get_xattr(it.id, name)));
  }
  if (S_ISLNK(it.mode)) text += " -> " + must(volume.read_link(it.id));
  if (S_ISREG(it.mode)) text += fmt::format(" hash {:x}", std::hash<std::string>()(read_all(volume, it.id)));
  return text;
}

void draw(Volume& volume, const std::string& path, const Attributes& attributes, Picture& picture) {
  picture[path] = describe(volume, attributes);
  if (!S_ISDIR(attributes.mode)) return;
  for (const DirectoryEntry& entry : must(volume.list(attributes.id, kFirstCookie, SIZE_MAX))) {
    draw(volume, path + "/" + entry.name, must(volume.lookup(attributes.id, entry.name)), picture);
  }
}

}  // namespace

Picture picture_of(Volume& volume) {
  Picture picture;
  draw(volume, "", must(volume.attributes(kRootInode)), picture);
  return picture;
}

std::string read_all(Volume& volume, InodeId id) {
  std::string text(must(volume.attributes(id)).size + 1, '?');
  text.resize(must(volume.read(id, 0, std::as_writable_bytes(std::span(text)))));
  return text;
}

void VolumeTest::start(const MemoryStore::Shape& shape) {
  volume.reset();
  store = std::make_unique<MemoryStore>(shape);
  open();
}

void VolumeTest::open() {
  volume.reset();
  volume = must(Volume::open(*store, clock, options));
}

void VolumeTest::reopen() {
  must(volume->close());
  crash();
}

void VolumeTest::crash() {
  std::unique_ptr<MemoryStore> left = store->after_crash(random);
  volume.reset();
  store = std::move(left);
  open();
}

void VolumeTest::settle() {
  for (int beat = 0; beat < 8; ++beat) {
    clock.advance(250ms);
    must(volume->tick());
    for (int steps = 0; must(volume->maintain()); ++steps) {
      if (steps > 10000) throw std::runtime_error("the background work never ends");
    }
  }
}

InodeId VolumeTest::make(const std::string& name, std::uint32_t mode, InodeId directory) {
  return must(volume->create(directory, name, {.mode = mode})).id;
}

InodeId VolumeTest::make_directory(const std::string& name, InodeId directory) {
  return make(name, S_IFDIR | 0755, directory);
}

InodeId VolumeTest::make_file(const std::string& name, std::string_view contents, InodeId directory) {
  const InodeId id = make(name, S_IFREG | 0644, directory);
  write(id, 0, contents);
  return id;
}

void VolumeTest::write(InodeId id, std::uint64_t offset, std::string_view data) {
  must(volume->write(id, offset, bytes_of(data)));
}

}  // namespace lccr::fs
