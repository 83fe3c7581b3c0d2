pkg_check_modules(ROCKSDB REQUIRED IMPORTED_TARGET rocksdb)
pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3)

lccrfs_library(lccr_fs
  contents.cpp damage.cpp format.cpp inode_ceiling.cpp journal.cpp steward.cpp volume.cpp walk.cpp
  check/data.cpp check/inspection.cpp check/tree.cpp
  index/database.cpp index/files.cpp index/index.cpp index/ledger.cpp index/schema.cpp index/store_file_system.cpp
  index/transaction.cpp index/twins.cpp index/view.cpp
  log/log.cpp log/reader.cpp log/record.cpp log/scanner.cpp
  repair/draft.cpp repair/rebuild.cpp repair/reconcile.cpp repair/replay.cpp repair/tables.cpp
  repair/watched_store.cpp
  rules/acl.cpp rules/attributes.cpp rules/contents.cpp rules/names.cpp rules/rules.cpp
  space/budget.cpp space/cleaner.cpp space/evacuation.cpp space/orphans.cpp)
target_link_libraries(lccr_fs PUBLIC lccr_base PRIVATE PkgConfig::ROCKSDB)

lccrfs_library(lccr_fuse
  fuse/listing.cpp fuse/mapped_pages.cpp fuse/notifier.cpp fuse/operations.cpp fuse/privileges.cpp
  fuse/protocol.cpp fuse/request.cpp fuse/session.cpp fuse/volume_slot.cpp fuse/workers.cpp)
target_link_libraries(lccr_fuse PUBLIC lccr_fs PRIVATE PkgConfig::FUSE)
