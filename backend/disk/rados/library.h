// librados, loaded when the first disk in Ceph is used. Linking it would cost every command, on any pool,
// some 35 ms and 15 MB.
#pragma once

#include <rados/librados.h>

#include "codec/result.h"

// clang-format off
#define LCCR_RADOS_CALLS(CALL)                                                                             \
  CALL(create2) CALL(conf_read_file) CALL(conf_parse_env) CALL(conf_set) CALL(conf_get) CALL(connect)      \
  CALL(shutdown) CALL(cluster_fsid) CALL(mon_command) CALL(buffer_free) CALL(blocklist_add)                \
  CALL(ioctx_create) CALL(ioctx_destroy) CALL(ioctx_set_namespace) CALL(set_pool_full_try)                 \
  CALL(aio_create_completion2) CALL(aio_get_return_value) CALL(aio_release)                                \
  CALL(create_read_op) CALL(release_read_op) CALL(aio_read_op_operate) CALL(read_op_read)                  \
  CALL(read_op_stat) CALL(read_op_assert_exists) CALL(read_op_cmpext) CALL(read_op_omap_get_vals2)         \
  CALL(read_op_omap_get_vals_by_keys) CALL(omap_get_next) CALL(omap_get_end)                               \
  CALL(create_write_op) CALL(release_write_op) CALL(aio_write_op_operate) CALL(write_op_write)             \
  CALL(write_op_write_full) CALL(write_op_create) CALL(write_op_truncate) CALL(write_op_remove)            \
  CALL(write_op_assert_exists) CALL(write_op_cmpext) CALL(write_op_omap_set) CALL(write_op_omap_rm_keys)   \
  CALL(object_list) CALL(object_list_free) CALL(object_list_begin) CALL(object_list_end)                   \
  CALL(object_list_slice) CALL(object_list_cursor_free)                                                    \
  CALL(lock_exclusive) CALL(unlock) CALL(list_lockers) CALL(break_lock)                                    \
  CALL(watch3) CALL(unwatch2) CALL(watch_flush) CALL(notify2) CALL(notify_ack)
// clang-format on

namespace lccr::backend::rados {

/// `lib().connect` is rados_connect, and so on.
struct Library {
#define LCCR_DECLARE(name) decltype(&::rados_##name) name = nullptr;  // NOLINT(bugprone-macro-parentheses)
  LCCR_RADOS_CALLS(LCCR_DECLARE)
#undef LCCR_DECLARE
};

/// Blocks the first time. Thread-safe.
Status load_library();

/// After load_library() has succeeded.
[[nodiscard]] const Library& lib();

}  // namespace lccr::backend::rados
