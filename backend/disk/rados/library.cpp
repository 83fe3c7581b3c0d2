#include "backend/disk/rados/library.h"

#include <dlfcn.h>

namespace lccr::backend::rados {
namespace {

Result<Library> open_library() {
  void* const handle = ::dlopen("librados.so.2", RTLD_NOW | RTLD_LOCAL);
  if (handle == nullptr) {
    return fail(ENOTSUP, "a disk in Ceph needs librados: install the package librados2 ({})", ::dlerror());
  }
  Library library;
#define LCCR_BIND(name)                                                                     \
  library.name = reinterpret_cast<decltype(library.name)>(::dlsym(handle, "rados_" #name)); \
  if (library.name == nullptr)                                                              \
    return fail(ENOTSUP, "librados lacks rados_" #name ": install Ceph 16 or later");
  LCCR_RADOS_CALLS(LCCR_BIND)
#undef LCCR_BIND
  return library;
}

const Result<Library>& loaded_library() {
  static const auto* const library = new Result<Library>(open_library());  // threads may use it during exit
  return *library;
}

}  // namespace

Status load_library() { return loaded_library() ? Status() : Failure(loaded_library().error()); }

const Library& lib() { return *loaded_library(); }

}  // namespace lccr::backend::rados
