#include "backend/pool/founding.h"

#include <algorithm>

#include "backend/catalog/catalog_file.h"
#include "backend/store.h"
#include "codec/code.h"

namespace lccr::backend {
namespace {

/// Makes one call to each disk, and names the first that fails.
template <typename Issue>
Status on_each(Clock& clock, std::span<const Newcomer> newcomers, Issue issue) {
  Batch batch(clock, kDefaultIoTimeout);
  std::vector<SharedCall> calls;
  calls.reserve(newcomers.size());
  for (const Newcomer& newcomer : newcomers)
    calls.push_back(issue(batch, std::make_shared<Link>(newcomer.disk), newcomer.label));
  batch.wait();
  for (std::size_t i = 0; i < calls.size(); ++i) {
    if (calls[i]->ok()) continue;
    return fail(calls[i]->error().code, "cannot write to {}: {}", newcomers[i].location,
                calls[i]->error().message);
  }
  return {};
}

}  // namespace

Result<Vacancy> examine_vacancy(Batch batch, const std::string& location, const SharedLink& link) {
  const auto label = batch.read_label(link);
  const auto files = batch.list(link);
  batch.wait();
  for (const SharedCall& call : {files.call, label.call}) {
    if (call->ok() || (call == label.call && call->error().code == ENOENT)) continue;
    return fail(call->error().code, "cannot use {} as a disk: {}", location, call->error().message);
  }

  Vacancy vacancy;
  vacancy.has_shards =
      std::ranges::any_of(*files.value, [](const FileInfo& file) { return !!Encoding::of_file(file.name); });
  if (label.call->ok()) {
    if (const auto decoded = decode_label(*label.value)) vacancy.label = *decoded;
    const std::string pool = vacancy.label ? "pool " + vacancy.label->pool.hex() : "a pool";
    vacancy.objection = {EEXIST,
                         fmt::format("{} is already a disk of {}; use an empty directory", location, pool)};
  } else if (!files.value->empty()) {
    vacancy.objection = {ENOTEMPTY, fmt::format("{} is not empty (it holds {}); use an empty directory",
                                                location, files.value->front().name)};
  }
  return vacancy;
}

Status found_disks(Clock& clock, std::span<const Newcomer> newcomers, Epoch epoch,
                   const std::shared_ptr<const Blob>& catalog) {
  LCCR_TRY(on_each(clock, newcomers, [](Batch& batch, const SharedLink& link, const Label& label) {
    return batch.write_label(link, encode(label));
  }));
  LCCR_TRY(on_each(clock, newcomers, [&](Batch& batch, const SharedLink& link, const Label& label) {
    link->disk().attach(encode(label));
    return batch.acquire(link, epoch);
  }));
  LCCR_TRY(on_each(clock, newcomers, [&](Batch& batch, const SharedLink& link, const Label& label) {
    return batch.put(link, kPromiseFile, std::make_shared<const Blob>(encode(Promise{label, epoch})));
  }));
  return on_each(clock, newcomers, [&](Batch& batch, const SharedLink& link, const Label&) {
    return batch.put(link, kCatalogFile, catalog);
  });
}

Result<PoolId> create_pool(Environment& environment, const codec::Recipe& recipe,
                           std::span<const std::vector<std::string>> groups, Bytes wrapped_key) {
  Clock& clock = environment.clock();
  Roster roster{.recipe = recipe};
  std::vector<Newcomer> newcomers;
  for (unsigned group = 0; group < groups.size(); ++group) {
    for (const std::string& location : groups[group]) {
      if (std::ranges::count(roster.members, location, &MemberRecord::path) > 0) {
        return fail(EINVAL, "{} is named twice", location);
      }
      newcomers.push_back({location, environment.disk_at(location)});
      const auto link = std::make_shared<Link>(newcomers.back().disk);
      const Vacancy vacancy = LCCR_TRY(examine_vacancy({clock, kDefaultIoTimeout}, location, link));
      if (vacancy.objection) return Failure(*vacancy.objection);
      roster.members.push_back({environment.random_id<DiskId>(), group, location});
    }
  }
  if (!roster.fits(LCCR_TRY(codec::make_code(recipe)))) {
    return fail(EINVAL, "{} does not fit these groups", codec::to_string(recipe.spec));
  }

  const auto pool = environment.random_id<PoolId>();
  for (std::size_t i = 0; i < newcomers.size(); ++i) newcomers[i].label = {pool, roster.members[i].id};
  Catalog catalog;
  catalog.set_roster(roster);
  if (!wrapped_key.empty()) catalog.set_wrapped_key(wrapped_key);
  const Blob snapshot = catalog.snapshot();
  const auto record = std::make_shared<const Blob>(
      encode_catalog_snapshot(pool, CatalogHead{}.after(snapshot, {}), snapshot, catalog.format()));

  LCCR_TRY(found_disks(clock, newcomers, {}, record));
  return pool;
}

}  // namespace lccr::backend
