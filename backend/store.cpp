#include "backend/store.h"

#include "backend/base/log.h"
#include "backend/pool/claim.h"
#include "backend/pool/reserves.h"
#include "backend/repair/audit.h"
#include "backend/repair/membership.h"
#include "backend/repair/recovery.h"
#include "backend/repair/scrub.h"
#include "backend/reshape/replacer.h"
#include "backend/reshape/reshaper.h"
#include "backend/reshape/shape_change.h"
#include "backend/store/assessment.h"

namespace lccr::backend {
namespace {

class PoolStore final : public Store {
 public:
  PoolStore(std::shared_ptr<Context> context, const StoreOptions& options)
      : context_(std::move(context)),
        pool_(context_->pool),
        objects_(context_, options),
        upkeep_(*context_, objects_),
        membership_(*context_, objects_, upkeep_),
        reshaper_(*context_, objects_, upkeep_),
        replacer_(*context_, objects_, upkeep_, reshaper_, options.access == Access::kForce),
        reserves_(pool_.members(), pool_.ledger()),
        access_(options.access),
        had_majority_(pool_.has_majority()) {}

  Status start(Access access, bool salvage) {
    const bool force = access == Access::kForce;
    const bool write = force || access == Access::kWrite;
    auto endings = find_endings(*context_, false);
    if (write && (!endings || !pool_.has_majority()) && pool_.recall_offline()) {
      endings = find_endings(*context_, false);
    }
    if ((force || (salvage && !write)) && !endings) endings = find_endings(*context_, true);
    if (!endings && access != Access::kInspect) return Failure(endings.error());

    if (!pool_.claim().take())
      return fail(EBUSY, "the pool is being written by another process: end it first");
    if (force && !pool_.has_majority()) pool_.bury_absentees();
    if (write && pool_.has_majority()) {
      Status writing = pool_.start_writing();
      if (!writing && (force || writing.error().code == EBUSY)) return writing;
      if (!writing) report(Severity::kWarning, "opening the pool read-only: {}", writing.error().message);
      // Where locks do not work, the last writer could acknowledge more until it met the new promises.
      if (writing) endings = find_endings(*context_, false);
      if (!endings && force) endings = find_endings(*context_, true);
      if (!endings) return Failure(endings.error());
    }
    if (endings) LCCR_TRY(seal_endings(*context_, std::move(*endings), force));
    return audit(*context_, objects_);
  }

  Result<std::vector<std::unique_ptr<ObjectWriter>>> create_all(std::span<const std::string> names) override {
    return objects_.create_all(names);
  }
  Status rename_all(std::span<const Renaming> renamings) override { return objects_.rename_all(renamings); }
  Status require_volume_2() override { return objects_.require_volume_2(); }
  [[nodiscard]] std::uint64_t random_number() override { return objects_.random_number(); }
  Status remove(std::span<const ObjectId> ids) override { return objects_.remove(ids); }
  Result<std::shared_ptr<const ObjectReader>> open(ObjectId id) const override { return objects_.open(id); }
  [[nodiscard]] std::optional<ObjectInfo> find(std::string_view name) const override {
    return objects_.find(name);
  }
  [[nodiscard]] std::vector<ObjectInfo> list(std::string_view prefix) const override {
    return objects_.list(prefix);
  }
  [[nodiscard]] Space space() const override { return objects_.space(); }
  Status check_writable() const override { return objects_.check_writable(); }
  [[nodiscard]] std::vector<Damage> damage() const override { return objects_.damage(); }

  Status close() override {
    Status outcome;
    if (pool_.ledger().check_writable()) {
      outcome = objects_.graveyard().sweep();
      if (outcome) outcome = pool_.save_members(true);
      reserves_.top_up(kStragglerPatience);
    }
    pool_.release();
    return outcome;
  }

  [[nodiscard]] bool read_only() const override { return !pool_.ledger().writing(); }
  Status claim() override { return pool_.claim().take(); }

  [[nodiscard]] Reopening reopening() const override {
    if (pool_.claim().displacement() == Displacement::kUntilItLeaves) return Reopening::kDisplaced;
    if (pool_.claim().displacement() == Displacement::kForGood) return Reopening::kTakenOver;
    if (pool_.ledger().fenced()) return Reopening::kNeedless;
    if (any_writer(&OpenObject::broken)) return Reopening::kLostWrites;
    const bool hindered = read_only() && (access_ == Access::kWrite || !had_majority_);
    return hindered && pool_.ledger().roster().is_majority(pool_.members().online())
               ? Reopening::kMajorityBack
               : Reopening::kNeedless;
  }

  [[nodiscard]] Blob wrapped_key() const override {
    return pool_.ledger().read([](const Catalog& catalog) { return catalog.wrapped_key(); });
  }
  Status set_wrapped_key(Bytes wrapped_key) override {
    LCCR_TRY(pool_.ledger().check_writable());
    pool_.ledger().edit([&](Catalog& catalog) { catalog.set_wrapped_key(wrapped_key); });
    return pool_.ledger().commit();
  }

  [[nodiscard]] Health health() const override {
    Health health = assess(*context_, objects_);
    health.writable = health.writable && !any_writer(&OpenObject::broken);
    return health;
  }

  void poll() override {
    pool_.watch().poll();
    pool_.claim().poll(any_writer(&OpenObject::unsynced));
  }

  Status maintain(const Pace& pace) override {
    if (pool_.ledger().fenced()) return {};  // what the disks now hold is not for this store to judge
    reserves_.top_up();
    return upkeep_.maintain(pace);
  }

  Status mend_suspects() override {
    const Pace unpaced;
    Pacer pacer(*context_, unpaced);
    return upkeep_.mend_suspects(pacer);
  }

  Result<ScrubRecord> scrub(const Pace& pace) override {
    if (scrubbing_.exchange(true))
      return fail(EBUSY, "a scrub is running; `lccrfs status` shows how far it is");
    const Pace until_fenced = [&](const Progress& progress) {
      return !pool_.ledger().fenced() && (!pace || pace(progress));
    };
    auto record = scrub_pool(*context_, objects_, upkeep_, until_fenced);
    scrubbing_ = false;
    if (pool_.ledger().fenced()) LCCR_TRY(pool_.ledger().check_writable());
    return record;
  }

  Result<RebuildReport> replace(std::span<const Replacement> replacements, const Pace& pace,
                                const Sealer& seal) override {
    return replacer_.replace(replacements, pace, seal);
  }
  Result<Forecast> forecast_replace(std::span<const Replacement> replacements, bool force) override {
    return replacer_.forecast_replace(replacements, force);
  }
  Result<Forecast> forecast_shape(const ShapeChange& change) override {
    return backend::forecast_shape(*context_, objects_, change);
  }
  Status change_shape(const ShapeChange& change, const Pace& pace) override {
    return backend::change_shape(*context_, objects_, upkeep_, change, pace);
  }
  Result<std::uint64_t> reshape(const Pace& pace, const Sealer& seal) override {
    return LCCR_TRY(reshaper_.reshape(pace, seal)).bytes_written;
  }
  Result<bool> maintain_shape(const Pace& pace, const Sealer& seal) override {
    return reshaper_.maintain_shape(pace, seal);
  }
  Status offline(std::span<const std::string> disks) override { return membership_.offline(disks); }
  Status online(std::span<const std::string> disks) override { return membership_.online(disks); }

 private:
  [[nodiscard]] bool any_writer(bool (OpenObject::*test)() const) const {
    return std::ranges::any_of(objects_.open_views(), [&](const Objects::View& object) {
      return object.writer && !object.writer->abandoned && (*object.writer.*test)();
    });
  }

  const std::shared_ptr<Context> context_;
  Pool& pool_;
  Objects objects_;
  Upkeep upkeep_;
  Membership membership_;
  Reshaper reshaper_;
  Replacer replacer_;
  Reserves reserves_;
  const Access access_;
  const bool had_majority_;
  std::atomic<bool> scrubbing_{false};
};

}  // namespace

Result<std::unique_ptr<Store>> Store::open(Environment& environment, const StoreOptions& options) {
  Survey found = LCCR_TRY(survey_and_claim(environment, options));
  Coders coders = LCCR_TRY(Coders::for_catalog(found.catalog));
  auto store = std::make_unique<PoolStore>(
      std::make_shared<Context>(environment, options, std::move(found), std::move(coders)), options);
  LCCR_TRY(store->start(options.access, options.salvage));
  return store;
}

}  // namespace lccr::backend
