#include "fs/index/database.h"

#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>
#include <rocksdb/utilities/table_properties_collectors.h>

#include <algorithm>
#include <cstdarg>
#include <mutex>
#include <set>

#include "fs/index/store_file_system.h"

namespace lccr::fs {
namespace {

constexpr const char* kPath = "/index";
constexpr int kFlushesPerCompaction = 4;
constexpr int kNever = 1 << 30;
constexpr int kManyFiles = 1 << 20;

struct SilentLogger final : rocksdb::Logger {
  SilentLogger() : Logger(rocksdb::InfoLogLevel::HEADER_LEVEL) {}
  void Logv(const char*, va_list) override {}
  void Logv(rocksdb::InfoLogLevel, const char*, va_list) override {}
};

/// RocksDB pauses for a second after a job fails, so as not to retry it at once. Without background work
/// nothing is retried, and the pause would only hold up the caller.
struct SleeplessEnvironment final : rocksdb::EnvWrapper {
  explicit SleeplessEnvironment(std::unique_ptr<rocksdb::Env> inner) : EnvWrapper(std::move(inner)) {
    file_system_ = target()->GetFileSystem();
  }
  void SleepForMicroseconds(int) override {}
};

Status check(const rocksdb::Status& status, std::string_view doing) {
  if (status.ok()) return {};
  return fail(EIO, "cannot {} the index: {}", doing, status.ToString());
}

void await_background_work(rocksdb::DB& db) {
  if (db.PauseBackgroundWork().ok()) db.ContinueBackgroundWork().PermitUncheckedError();
}

rocksdb::BlockBasedTableOptions table_options(const Database::Options& wanted) {
  rocksdb::BlockBasedTableOptions table;
  // Which shard of the cache holds a block is random, and would keep a seed from replaying a simulation.
  table.block_cache = rocksdb::NewLRUCache(wanted.cache_size, wanted.background ? 2 : 0);
  table.block_size = std::min<std::size_t>(table.block_size, wanted.table_size / 4);
  table.checksum = rocksdb::kXXH3;  // Debian's build has no hardware CRC
  table.format_version = 5;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  // Filters and block indexes grow with the volume, so they come in parts and live in the cache.
  table.cache_index_and_filter_blocks = true;
  table.pin_l0_filter_and_index_blocks_in_cache = true;
  table.partition_filters = true;
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  return table;
}

rocksdb::Options database_options(const Database::Options& wanted) {
  rocksdb::Options options;
  options.create_if_missing = true;
  options.info_log = std::make_shared<SilentLogger>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.db_host_id.clear();
  options.write_dbid_to_manifest = true;
  options.max_manifest_file_size = 2 * kKiB;  // each edit of it is synced, and so padded
  options.max_file_opening_threads = 1;
  options.skip_stats_update_on_db_open = true;
  options.paranoid_checks = false;  // a lost table fails the reads that need it, and not the open
  options.force_consistency_checks = wanted.ordered;
  options.max_bgerror_resume_count = 0;
  options.avoid_flush_during_shutdown = true;

  // Each batch is flushed by hand, and a checkpoint never waits for compaction.
  options.write_buffer_size = 4 * kGiB;
  options.arena_block_size = 256 * kKiB;
  options.disable_auto_compactions = true;
  options.level0_file_num_compaction_trigger = kFlushesPerCompaction;
  options.level0_slowdown_writes_trigger = kNever;
  options.level0_stop_writes_trigger = kNever;
  options.soft_pending_compaction_bytes_limit = 0;
  options.hard_pending_compaction_bytes_limit = 0;

  options.compression = rocksdb::kLZ4Compression;
  options.level_compaction_dynamic_level_bytes = true;
  options.max_bytes_for_level_base = 2 * wanted.table_size;
  options.target_file_size_base = wanted.table_size;
  options.compaction_readahead_size = kMiB;
  options.ttl = 0;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table_options(wanted)));
  // After a mass delete, scans would crawl over tombstones and the space would not come back.
  options.table_properties_collector_factories.push_back(
      rocksdb::NewCompactOnDeletionCollectorFactory(16384, 8192));
  return options;
}

}  // namespace

/// What outlives an instance. The cache is in the options.
struct Database::Shared {
  rocksdb::Options options;
};

struct Database::Instance {
  std::unique_ptr<rocksdb::Env> environment;
  std::unique_ptr<rocksdb::DB> db;  // null if the store has no index
  bool compacting = false;
};

Database::Database(IndexFiles& files, const Options& options)
    : files_(files), options_(options), shared_(std::make_unique<Shared>(database_options(options))) {}

Database::~Database() = default;

Result<std::unique_ptr<Database>> Database::open(IndexFiles& files, const Options& options) {
  std::unique_ptr<Database> database(new Database(files, options));
  database->instance_ = LCCR_TRY(database->open_instance(false));
  return database;
}

Status Database::adopt_tables(IndexFiles& files, const Options& options) {
  if (files.names().empty()) return {};
  const std::unique_ptr<rocksdb::Env> environment = rocksdb::NewCompositeEnv(make_store_file_system(files));
  rocksdb::Options all = database_options(options);
  all.env = environment.get();
  return check(rocksdb::RepairDB(kPath, all), "put together");
}

Result<std::unique_ptr<Database::Instance>> Database::open_instance(bool writable) const {
  auto instance = std::make_unique<Instance>();
  if (!writable && !files_.open("CURRENT")) return instance;

  instance->environment = rocksdb::NewCompositeEnv(make_store_file_system(files_));
  if (!options_.background) {
    instance->environment = std::make_unique<SleeplessEnvironment>(std::move(instance->environment));
  }
  rocksdb::Options options = shared_->options;
  options.env = instance->environment.get();
  // With no limit, a read-only RocksDB takes a short cut that crashes on a table which it could not open.
  if (!writable) options.max_open_files = kManyFiles;
  rocksdb::DB* db = nullptr;
  const rocksdb::Status status =
      writable ? rocksdb::DB::Open(options, kPath, &db) : rocksdb::DB::OpenForReadOnly(options, kPath, &db);
  instance->db.reset(db);
  LCCR_TRY(check(status, "open"));
  return instance;
}

Result<std::shared_lock<FairMutex>> Database::lock_open() {
  while (true) {
    std::shared_lock reading(mutex_);
    if (instance_) return reading;
    reading.unlock();
    const std::lock_guard replacing(mutex_);
    if (!instance_) instance_ = LCCR_TRY(open_instance(false));
  }
}

Result<std::optional<std::string>> Database::get(std::string_view key) {
  const auto lock = LCCR_TRY(lock_open());
  std::string value;
  const ReadWatch watch;
  const rocksdb::Status status =
      instance_->db ? instance_->db->Get({}, key, &value) : rocksdb::Status::NotFound();
  if (!status.IsNotFound()) LCCR_TRY(check(status, "read"));
  LCCR_TRY(watch.outcome());
  if (status.IsNotFound()) return std::optional<std::string>();
  return std::optional(std::move(value));
}

Status Database::scan(std::string_view from, std::string_view to, const Visitor& visit) {
  const auto lock = LCCR_TRY(lock_open());
  if (!instance_->db) return {};
  const rocksdb::Slice bound(to);
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &bound;
  // There are none. Looking for them, RocksDB before 8.5 skips a table whose first block it cannot read.
  options.ignore_range_deletions = true;
  const ReadWatch watch;
  const std::unique_ptr<rocksdb::Iterator> cursor(instance_->db->NewIterator(options));
  cursor->Seek(from);
  while (cursor->Valid() && visit(cursor->key().ToStringView(), cursor->value().ToStringView())) {
    cursor->Next();
  }
  LCCR_TRY(check(cursor->status(), "read"));
  return watch.outcome();
}

Status Database::store(const Batch& batch) {
  LCCR_TRY(files_.check_writable());
  // An instance may have stopped for a compaction that failed long ago, so it gets a fresh successor.
  if (writable_ && flush(batch)) return {};
  LCCR_TRY(make_writable());
  return flush(batch);
}

void Database::stop_writing() {
  if (!writable_) return;
  const std::lock_guard replacing(mutex_);
  instance_.reset();
  writable_ = false;
}

Status Database::remove_unused_tables() {
  const auto lock = LCCR_TRY(lock_open());
  if (!instance_->db) return {};
  std::vector<rocksdb::LiveFileMetaData> tables;
  instance_->db->GetLiveFilesMetaData(&tables);
  std::set<std::string> used;
  for (const rocksdb::LiveFileMetaData& table : tables) used.insert(table.relative_filename);
  for (const std::string& name : files_.names()) {
    if (is_table(name) && !used.contains(name)) LCCR_TRY(files_.remove(name));
  }
  return {};
}

Status Database::make_writable() {
  stop_writing();         // two writers would delete each other's files
  LCCR_TRY(lock_open());  // reads go on meanwhile, and must not open files while the writer replaces them
  std::unique_ptr<Instance> instance = LCCR_TRY(open_instance(true));
  const std::lock_guard replacing(mutex_);
  instance_.swap(instance);
  writable_ = true;
  return {};
}

Status Database::flush(const Batch& batch) {
  rocksdb::DB& db = *instance_->db;
  {
    rocksdb::WriteBatch changes;
    for (const auto& [key, value] : batch) {
      LCCR_TRY(check(value ? changes.Put(key, *value) : changes.Delete(key), "write"));
    }
    rocksdb::WriteOptions options;
    options.disableWAL = true;
    LCCR_TRY(check(db.Write(options, &changes), "write"));
  }
  rocksdb::FlushOptions options;
  options.allow_write_stall = true;
  const rocksdb::Status status = db.Flush(options);
  if (status.ok()) compact();
  // Flush can return while its thread still deletes files.
  if (!options_.background) await_background_work(db);
  return check(status, "write");
}

/// Only after a flush, so that a compaction which cannot succeed never keeps a checkpoint from being
/// stored. Its errors show at the next flush.
void Database::compact() {
  if (instance_->compacting || damaged()) return;
  rocksdb::DB& db = *instance_->db;
  if (options_.background) {
    instance_->compacting = db.EnableAutoCompaction({db.DefaultColumnFamily()}).ok();
    return;
  }
  rocksdb::ColumnFamilyMetaData files;
  db.GetColumnFamilyMetaData(&files);
  if (files.levels.front().files.size() < kFlushesPerCompaction) return;
  // Two levels, as a large index has: all goes to the lower once the upper is half as large.
  const auto& lower = files.levels.back();
  const auto& upper = files.levels[files.levels.size() - 2];
  const int target = 2 * upper.size >= lower.size ? lower.level : upper.level;
  std::vector<std::string> names;
  for (const auto& level : files.levels) {
    if (level.level > target) break;
    for (const auto& file : level.files) names.push_back(file.name);
  }
  rocksdb::CompactionOptions options;
  options.compression = shared_->options.compression;
  options.output_file_size_limit = options_.table_size;
  db.CompactFiles(options, names, target).PermitUncheckedError();
}

void Database::finish_compaction() {
  if (writable_) await_background_work(*instance_->db);
}

Status Database::compact_all() {
  LCCR_TRY(files_.check_writable());
  LCCR_TRY(make_writable());  // anew, since the padded edits of the manifest are garbage too
  rocksdb::CompactRangeOptions options;
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  options.allow_write_stall = true;
  const rocksdb::Status status = instance_->db->CompactRange(options, nullptr, nullptr);
  await_background_work(*instance_->db);  // which deletes the old tables
  return check(status, "compact");
}

}  // namespace lccr::fs
