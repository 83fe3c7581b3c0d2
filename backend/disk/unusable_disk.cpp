#include "backend/disk/unusable_disk.h"

namespace lccr::backend {
namespace {

class UnusableDisk final : public Disk {
 public:
  explicit UnusableDisk(Error reason) : refusal_(std::move(reason)) {}

  void read_label(Done<Blob> done) override { done(refusal_); }
  void write_label(Blob, Done<void> done) override { done(refusal_); }
  void list(Done<std::vector<FileInfo>> done) override { done(refusal_); }
  void space(Done<DiskSpace> done) override { done(refusal_); }

  void attach(Blob) override {}
  void detach() override {}
  void rest() override {}

  void acquire(Epoch, Done<void> done) override { done(refusal_); }
  void read(const std::string&, std::uint64_t, MutableBytes, ReadFrom, Done<std::size_t> done) override {
    done(refusal_);
  }
  void write(const std::string&, std::uint64_t, Bytes, Done<void> done) override { done(refusal_); }
  void sync(const std::string&, Done<void> done) override { done(refusal_); }
  void trim(const std::string&, std::uint64_t, Done<void> done) override { done(refusal_); }
  void put(const std::string&, Bytes, Done<void> done) override { done(refusal_); }
  void remove(const std::string&, Done<void> done) override { done(refusal_); }

 private:
  const Failure refusal_;
};

}  // namespace

std::shared_ptr<Disk> make_unusable_disk(Error reason) {
  return std::make_shared<UnusableDisk>(std::move(reason));
}

}  // namespace lccr::backend
