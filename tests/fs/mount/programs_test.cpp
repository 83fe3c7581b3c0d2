// What programs ask of a filesystem beyond reading and writing.
#include <dirent.h>
#include <fcntl.h>
#include <grp.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <filesystem>
#include <future>

#include "codec/result.h"
#include "tests/fs/mount/acl.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

template <typename Base>
class Mounted : public Base {
 protected:
  void SetUp() override {
    Base::SetUp();
    if (this->IsSkipped() || this->HasFailure()) return;
    this->create();
    this->mount();
  }
};

using Programs = Mounted<MountTest>;
using SeveralUsers = Mounted<RootMountTest>;

constexpr uid_t kGuest = 60001;
constexpr gid_t kStaff = 60002;

struct stat stat_of(const std::string& path) {
  struct stat status{};
  must(::lstat(path.c_str(), &status), "stat " + path);
  return status;
}

struct statvfs statvfs_of(const std::string& path) {
  struct statvfs status{};
  must(::statvfs(path.c_str(), &status), "statvfs");
  return status;
}

std::string xattr_of(const std::string& path, const char* name) {
  std::string value(4096, '\0');
  value.resize(
      static_cast<std::size_t>(must(::getxattr(path.c_str(), name, value.data(), value.size()), name)));
  return value;
}

int set_xattr(const std::string& path, const char* name, const std::string& value) {
  return ::setxattr(path.c_str(), name, value.data(), value.size(), 0);
}

/// The errno of a system call that another user makes in `directory`, or 0.
int as_user(uid_t user, const std::string& directory, const std::function<long()>& call) {
  const auto child = static_cast<pid_t>(must(::fork(), "fork"));
  if (child == 0) {
    if (::chdir(directory.c_str()) != 0 || ::setgroups(0, nullptr) != 0 || ::setgid(user) != 0 ||
        ::setuid(user) != 0) {
      ::_exit(255);
    }
    ::umask(077);
    ::_exit(call() < 0 ? errno : 0);
  }
  int status = 0;
  must(::waitpid(child, &status, 0), "waitpid");
  return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

int as_guest(const std::string& directory, const std::function<long()>& call) {
  return as_user(kGuest, directory, call);
}

TEST_F(Programs, ASharedMappingIsWritableAndMsyncSurvivesAKill) {
  std::string expected(3 * kMiB + 5, '\0');
  {
    const Descriptor file = open_file(path("db"), O_RDWR | O_CREAT);
    must(::ftruncate(file.get(), static_cast<off_t>(expected.size())), "ftruncate");
    void* const pages = ::mmap(nullptr, expected.size(), PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
    ASSERT_NE(pages, MAP_FAILED);
    for (std::size_t at = 4; at < expected.size(); at += 64 * kKiB)
      static_cast<char*>(pages)[at] = expected[at] = 'x';
    must(::msync(pages, expected.size(), MS_SYNC), "msync");
    kill_daemon();
    ::munmap(pages, expected.size());
  }
  mount();
  EXPECT_TRUE(read_whole(path("db")) == expected);
}

TEST_F(Programs, AnOpenFileOutlivesItsNameAndDirectoryAndACrashLeaksNothing) {
  const struct statvfs before = statvfs_of(mount_point);
  {
    make_directory(path("d"));
    const Descriptor file = open_file(path("d/f"), O_RDWR | O_CREAT);
    must(::unlink(path("d/f").c_str()), "unlink");
    must(::rmdir(path("d").c_str()), "rmdir");
    const std::string data = random_bytes(1, 20 * kMiB);
    write_all(file, data);
    must(::fsync(file.get()), "fsync");
    EXPECT_TRUE(read_whole(fmt::format("/proc/self/fd/{}", file.get())) == data);
    EXPECT_THAT(names_in(mount_point), IsEmpty());
    kill_daemon();
  }
  mount();
  wait_until("the space is back", [&] { return bytes_used(disks_directory) < 10 * kMiB; });
  const struct statvfs after = statvfs_of(mount_point);
  EXPECT_EQ(after.f_files - after.f_ffree, before.f_files - before.f_ffree);
}

TEST_F(Programs, AppendersNeitherLoseNorTearARecord) {
  constexpr std::size_t kRecord = 5000;
  constexpr std::size_t kEach = 300;
  const auto append = [&](char letter) {
    const Descriptor file = open_file(path("log"), O_WRONLY | O_CREAT | O_APPEND);
    for (std::size_t i = 0; i < kEach; ++i) write_all(file, std::string(kRecord, letter));
  };
  auto other = std::async(std::launch::async, append, 'a');
  append('b');
  other.get();
  remount();
  const std::string log = read_whole(path("log"));
  std::map<std::string, std::size_t> records;
  for (std::size_t at = 0; at < log.size(); at += kRecord) ++records[log.substr(at, kRecord)];
  EXPECT_EQ(records[std::string(kRecord, 'a')], kEach);
  EXPECT_EQ(records[std::string(kRecord, 'b')], kEach);
  EXPECT_EQ(records.size(), 2);
}

TEST_F(Programs, DirectIoAgreesWithBufferedIoAndOSyncSurvivesAKill) {
  alignas(4096) std::array<char, 8192> block{};
  const std::string old_data = random_bytes(1, block.size());
  const std::string new_data = random_bytes(2, block.size());
  {
    const Descriptor buffered = open_file(path("f"), O_RDWR | O_CREAT);
    const Descriptor direct = open_file(path("f"), O_RDWR | O_DIRECT | O_SYNC);
    write_all(buffered, old_data);
    ASSERT_EQ(::pread(direct.get(), block.data(), block.size(), 0), block.size());
    EXPECT_TRUE(std::string_view(block.data(), block.size()) == old_data);

    new_data.copy(block.data(), block.size());
    ASSERT_EQ(::pwrite(direct.get(), block.data(), block.size(), 0), block.size());
    block = {};
    ASSERT_EQ(::pread(buffered.get(), block.data(), block.size(), 0), block.size());
    EXPECT_TRUE(std::string_view(block.data(), block.size()) == new_data);
    kill_daemon();
  }
  mount();
  EXPECT_TRUE(read_whole(path("f")) == new_data);
}

TEST_F(Programs, FsyncOfADirectoryKeepsARenameOverAnOldFile) {
  write_whole(path("settings"), "old", Durability::kSynced);
  write_whole(path("settings.new"), "new");
  move(path("settings.new"), path("settings"));
  must(::fsync(open_file(mount_point, O_RDONLY | O_DIRECTORY).get()), "fsync");
  kill_daemon();
  mount();
  EXPECT_EQ(read_whole(path("settings")), "new");
}

TEST_F(Programs, FallocateDoesEachModeOrRefusesItAndHolesCanBeFound) {
  const Descriptor file = open_file(path("f"), O_RDWR | O_CREAT);
  std::string expected = random_bytes(1, 64 * kKiB);
  write_all(file, expected);
  must(::fallocate(file.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 8192, 8192), "punch");
  must(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE, 60'000, 10'000), "zero");
  must(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE, 69'000, 10'000), "zero");
  must(::fallocate(file.get(), FALLOC_FL_KEEP_SIZE, 0, kMiB), "keep size");
  must(::fallocate(file.get(), 0, 0, 80'000), "grow");
  for (const int mode : {FALLOC_FL_COLLAPSE_RANGE, FALLOC_FL_INSERT_RANGE, FALLOC_FL_UNSHARE_RANGE}) {
    EXPECT_EQ(errno_of([&] { must(::fallocate(file.get(), mode, 0, 4096), "fallocate"); }), EOPNOTSUPP);
  }
  expected.replace(8192, 8192, 8192, '\0').resize(60'000);
  expected.resize(80'000);
  EXPECT_TRUE(read_whole(path("f")) == expected);
  EXPECT_EQ(::lseek(file.get(), 0, SEEK_HOLE), 8192);
  EXPECT_EQ(::lseek(file.get(), 8192, SEEK_DATA), 16384);
  EXPECT_EQ(errno_of([&] { must(::lseek(file.get(), 60'000, SEEK_DATA), "lseek"); }), ENXIO);
}

TEST_F(Programs, TheListingOfAMovedDirectoryNamesItsNewParent) {
  const auto listed_parent = [&](const std::string& name) {
    ino_t parent = 0;
    DIR* const listing = ::opendir(path(name).c_str());
    while (const dirent* entry = ::readdir(listing)) {
      if (std::string_view(entry->d_name) == "..") parent = entry->d_ino;
    }
    ::closedir(listing);
    return parent;
  };
  for (const char* name : {"a/x", "a/y", "b"}) make_directory(path(name));
  for (const char* name : {"a/x", "a/y"}) EXPECT_EQ(listed_parent(name), stat_of(path("a")).st_ino);
  move(path("a/x"), path("b/x"));
  EXPECT_EQ(listed_parent("b/x"), stat_of(path("b")).st_ino);
  must(::renameat2(AT_FDCWD, path("a/y").c_str(), AT_FDCWD, path("b/x").c_str(), RENAME_EXCHANGE),
       "exchange");
  EXPECT_EQ(listed_parent("a/y"), stat_of(path("a")).st_ino);
  EXPECT_EQ(listed_parent("b/x"), stat_of(path("b")).st_ino);
}

TEST_F(Programs, LocksKeepOthersOut) {
  const Descriptor first = open_file(path("f"), O_RDWR | O_CREAT);
  const Descriptor second = open_file(path("f"), O_RDWR);
  must(::flock(first.get(), LOCK_EX), "flock");
  EXPECT_EQ(errno_of([&] { must(::flock(second.get(), LOCK_SH | LOCK_NB), "flock"); }), EWOULDBLOCK);
  struct flock range = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = 10, .l_len = 10};
  must(::fcntl(first.get(), F_OFD_SETLK, &range), "lock");
  EXPECT_EQ(errno_of([&] { must(::fcntl(second.get(), F_OFD_SETLK, &range), "lock"); }), EAGAIN);
  range.l_start = 20;
  EXPECT_EQ(::fcntl(second.get(), F_OFD_SETLK, &range), 0);
}

TEST_F(Programs, ALargeDirectoryKeepsItsInodeNumbersAndIsWalkedWithNoNewDescriptors) {
  for (int i = 0; i < 5000; ++i) open_file(path(fmt::format("{}{}", std::string(i % 200, 'n'), i)), O_CREAT);
  const auto walk = [&] {
    std::map<std::string, ino_t> numbers;
    for (const std::string& name : names_in(mount_point)) numbers[name] = stat_of(path(name)).st_ino;
    return numbers;
  };
  const auto numbers = walk();
  ASSERT_EQ(numbers.size(), 5000);
  remount();
  EXPECT_TRUE(walk() == numbers);

  const std::string descriptors = fmt::format("/proc/{}/fd", daemon().pid());
  const std::size_t before = names_in(descriptors).size();
  std::vector<Descriptor> open_files;
  for (auto file = numbers.begin(); open_files.size() < 500; ++file) {
    open_files.push_back(open_file(path(file->first), O_RDONLY));
  }
  EXPECT_LE(names_in(descriptors).size(), before + 2 * all_disks().size());
}

TEST_F(SeveralUsers, PermissionsAreEnforcedAndDevicesAndSetuidAreNot) {
  write_whole(path("secret"), "x");
  must(::chmod(path("secret").c_str(), 0600), "chmod");
  must(set_xattr(path("secret"), "trusted.hidden", "x"), "setxattr");
  make_directory(path("tmp"));
  must(::chmod(path("tmp").c_str(), 01777), "chmod");
  write_whole(path("tmp/roots"), "x");
  must(::chmod(path("tmp/roots").c_str(), 06777), "chmod");

  EXPECT_EQ(as_guest(mount_point, [] { return ::open("secret", O_RDONLY); }), EACCES);
  EXPECT_EQ(as_guest(mount_point, [] { return ::mkdir("mine", 0777); }), EACCES);
  EXPECT_EQ(as_guest(mount_point, [] { return ::unlink("tmp/roots"); }), EPERM);
  EXPECT_EQ(as_guest(mount_point, [] { return -::listxattr("secret", nullptr, 0); }), 0);
  EXPECT_EQ(as_guest(mount_point, [] { return ::mkdir("tmp/mine", 0777); }), 0);
  EXPECT_EQ(stat_of(path("tmp/mine")).st_mode, S_IFDIR | 0700);
  EXPECT_EQ(stat_of(path("tmp/mine")).st_uid, kGuest);
  EXPECT_EQ(as_guest(mount_point, [] { return ::write(::open("tmp/roots", O_WRONLY), "y", 1); }), 0);
  EXPECT_EQ(stat_of(path("tmp/roots")).st_mode, S_IFREG | 0777);

  must(::mknod(path("null").c_str(), S_IFCHR | 0666, makedev(1, 3)), "mknod");
  remount();
  EXPECT_EQ(stat_of(path("null")).st_rdev, makedev(1, 3));
  EXPECT_EQ(errno_of([&] { open_file(path("null"), O_RDONLY); }), EACCES);
  EXPECT_NE(statvfs_of(mount_point).f_flag & ST_NOSUID, 0);
}

TEST_F(SeveralUsers, EveryWayToChangeAFileCostsItThePrivilegesThatItDoesOnExt4) {
  make_loop_disk(scratch.path("ext4"), 32 * kMiB);
  alignas(4096) static const std::array<char, 4096> block{};
  const std::map<std::string, std::function<long()>> ways = {
      {"write", [] { return ::write(::open("f", O_WRONLY), "y", 1); }},
      {"direct", [] { return ::write(::open("f", O_WRONLY | O_DIRECT), block.data(), block.size()); }},
      {"truncate", [] { return ::truncate("f", 1); }},
      {"O_TRUNC", [] { return ::open("f", O_WRONLY | O_TRUNC); }},
      {"fallocate", [] { return ::fallocate(::open("f", O_WRONLY), 0, 0, 9000); }},
      {"chown", [] { return ::chown("f", -1, kGuest); }},
      {"chown to the same", [] { return ::chown("f", -1, -1); }},
      {"read", [] { return ::open("f", O_RDWR); }}};
  const std::string capability("\0\0\0\2\0\x20\0\0\0\0\0\0\0\0\0\0\0\0\0\0", 20);
  const auto outcomes = [&](const std::string& root) {
    Words seen;
    const std::string file = root + "/f";
    const auto try_one = [&](uid_t caller, uid_t owner, gid_t group, mode_t mode, bool capable) {
      for (const auto& [name, change] : ways) {
        write_whole(file, "contents");  // so that the kernel has seen it without privileges
        must(::chown(file.c_str(), owner, group), "chown");
        must(::chmod(file.c_str(), mode), "chmod");
        if (capable) must(set_xattr(file, "security.capability", capability), "setxattr");
        const int code = as_user(caller, root, change);
        seen.push_back(fmt::format("{} by {} of {}:{} {:o} {}: {} {:o} {}", name, caller, owner, group, mode,
                                   capable, code, stat_of(file).st_mode,
                                   ::getxattr(file.c_str(), "security.capability", nullptr, 0)));
        must(::unlink(file.c_str()), "unlink");
      }
    };
    for (const auto& [caller, owner] : {std::pair<uid_t, uid_t>{kGuest, kGuest}, {kGuest, 0}, {0, kGuest}}) {
      for (const mode_t mode : {06777U, 06755U, 02666U, 0777U}) {
        for (const gid_t group : {kGuest, kStaff}) {
          for (const bool capable : {false, true}) try_one(caller, owner, group, mode, capable);
        }
      }
    }
    return seen;
  };
  const Words on_ext4 = outcomes(scratch.path("ext4"));
  for (const char* options : {"", "strictatime"}) {  // with which writes take another way through the kernel
    remount(options);
    const Words here = outcomes(mount_point);
    for (std::size_t i = 0; i < here.size(); ++i) EXPECT_EQ(here[i], on_ext4[i]) << options;
  }
}

TEST_F(SeveralUsers, DefaultAclsGiveAnotherUsersFilesTheModesOfExt4) {
  make_loop_disk(scratch.path("ext4"), 32 * kMiB);
  const std::string acl =
      acl_of({{ACL_USER_OBJ, 7}, {ACL_USER, 7, kGuest}, {ACL_GROUP_OBJ, 5}, {ACL_MASK, 7}, {ACL_OTHER, 0}});
  const auto share = [&](const std::string& root) {
    make_directory(root);
    must(::chown(root.c_str(), 0, kStaff), "chown");
    must(::chmod(root.c_str(), 02750), "chmod");
    must(set_xattr(root, kAccessAcl, acl), "setxattr");
    must(set_xattr(root, kDefaultAcl, acl), "setxattr");
    EXPECT_EQ(as_guest(root, [] { return ::mkdir("d", 0775); }), 0);
    EXPECT_EQ(as_guest(root, [] { return ::open("d/f", O_CREAT, 0666); }), 0);
    EXPECT_EQ(as_guest(root, [] { return ::mkdir("e", 0777); }), 0);
    EXPECT_EQ(as_guest(root, [&] { return set_xattr("e", kAccessAcl, acl); }), 0);
    Words seen = {xattr_of(root + "/d", kDefaultAcl)};
    for (const char* name : {"/d", "/d/f", "/e"}) {
      const struct stat status = stat_of(root + name);
      seen.push_back(fmt::format("{} {:o} {}:{}", name, status.st_mode, status.st_uid, status.st_gid));
      seen.push_back(xattr_of(root + name, kAccessAcl));
    }
    return seen;
  };
  EXPECT_EQ(share(path("share")), share(scratch.path("ext4/share")));
}

}  // namespace
}  // namespace lccr::e2e
