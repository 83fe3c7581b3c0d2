// The object named `label`. Its data is the disk's label, and its omap gives the layout of each file, as
// "a 3 0". So listing a disk costs the same however much else its Ceph pool holds.
#pragma once

#include <memory>
#include <string>

#include "backend/disk/rados/file.h"

namespace lccr::backend::rados {

inline constexpr const char* kLabelObject = "label";

void read_label(const std::shared_ptr<Namespace>& objects, Disk::Done<Blob> done);
/// These two block.
Status write_label(Namespace& objects, Bytes label);
Result<std::vector<FileInfo>> list_files(const std::shared_ptr<Namespace>& objects);

/// The layouts on the disk that carries one label. Each call checks the label in the same request, and fails
/// with ENODEV if it is another or none. They block. Thread-safe.
class FileTable {
 public:
  FileTable(std::shared_ptr<Namespace> objects, Blob label)
      : objects_(std::move(objects)), label_(std::move(label)) {}

  /// With no pieces if there is no such file.
  [[nodiscard]] Result<Layout> load(const std::string& name) const;
  Status store(const std::string& name, const Layout& layout) const;
  Status erase(const std::string& name) const;

 private:
  [[nodiscard]] Request guarded(Request request) const;
  Status run(Request request) const;

  const std::shared_ptr<Namespace> objects_;
  const Blob label_;
};

}  // namespace lccr::backend::rados
