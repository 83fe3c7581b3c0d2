#include "backend/store/fanout.h"

#include <algorithm>

namespace lccr::backend {
namespace {

/// Enough that a spare core is never idle. Past this the writer encodes too.
constexpr std::ptrdiff_t kMostAwaitingLaunch = 2;

/// Waits for a call to each of some roles, but not long for those that the object can do without.
void wait_for_enough(Batch& batch, const Shards& shards,
                     const std::vector<std::pair<Role, SharedCall>>& calls) {
  batch.wait_for_most([&] {
    Roles done(shards.code().chunks());
    for (const auto& [role, call] : calls) {
      if (call->ok()) done.insert(role);
    }
    return shards.coder().decodable(done & shards.complete());
  });
}

}  // namespace

void Fanout::Round::wait() { wait_for_enough(batch_, shards_, calls_); }

Fanout::Fanout(Context& context, SharedRecord record)
    : context_(context),
      first_record_(std::move(record)),
      disks_(context, first_record_),
      outlets_(disks_.code().chunks()) {}

Fanout::~Fanout() {
  for (const Flight& flight : flights_) flight.launch->finish();
}

Status Fanout::check() {
  const auto cut = [](const Outlet& outlet) { return outlet.link && !outlet.link->alive(); };
  const std::uint64_t lags = lags_noted();
  if (checked_at_ == lags && std::ranges::none_of(outlets_, cut) && context_.pool.ledger().writing())
    return {};

  checked_at_.reset();
  for (Role role = 0; role < outlets_.size(); ++role) relink(role);
  LCCR_TRY(context_.pool.ledger().check_writable());
  const Roles linked = disks_.coder().roles_where([&](Role role) { return outlets_[role].link != nullptr; });
  const Roles sound = linked & shards().complete();
  if (disks_.coder().decodable(sound)) {
    checked_at_ = lags;
    return {};
  }
  const Roles full =
      disks_.coder().roles_where([&](Role role) { return disks_.member(role).meter()->full.load(); });
  if (!full.empty()) return fail(ENOSPC, "too many disks are full; make room on {}", disks_.paths_of(full));
  return fail(EIO, "too few disks are there to write; waiting for {}", disks_.paths_of(~sound));
}

void Fanout::send(const Stripe& stripe, std::shared_ptr<StripeBuffer> buffer, std::uint32_t acknowledged,
                  Haste haste) {
  sent_ = stripe.index + 1;
  const std::uint64_t catalog_size = context_.pool.ledger().snapshot_size();
  std::vector<SharedLink> links;
  for (Role role = 0; role < outlets_.size(); ++role) {
    relink(role);
    if (outlets_[role].link && !disks_.member(role).admits_chunk(stripe.chunk_size, catalog_size)) drop(role);
    if (links.emplace_back(outlets_[role].link)) {
      outlets_[role].sent = sent_;
    } else {
      drop(role);
    }
  }

  const std::shared_ptr<Chore> earlier = flights_.empty() ? nullptr : flights_.back().launch;
  Flight& flight = flights_.emplace_back(Flight{stripe, std::move(buffer), disks_.members().batch()});
  flight.launch = std::make_shared<Chore>([this, &flight, acknowledged, earlier, links = std::move(links)] {
    flight.buffer->encode(first_record_->encoding->id, flight.stripe, acknowledged);
    // Or a kill could leave a hole on every disk, which recovery cannot tell from a stripe that was wiped.
    if (earlier) earlier->finish();
    for (Role role = 0; role < links.size(); ++role) {
      if (links[role]) send_chunk(flight, role, links[role]);
    }
  });
  if (haste == Haste::kAwaited) return flight.launch->attempt();
  context_.pool.environment().offload([launch = flight.launch] { launch->attempt(); });
  const auto awaiting =
      std::ranges::find_if(flights_, [](const Flight& one) { return !one.launch->begun(); });
  if (flights_.end() - awaiting > kMostAwaitingLaunch) awaiting->launch->attempt();
}

Status Fanout::land(std::size_t keep) {
  while (flights_.size() > keep || (!flights_.empty() && answered(flights_.front()))) {
    for (std::size_t i = 0; i + keep < flights_.size(); ++i) flights_[i].launch->attempt();
    Flight& flight = flights_.front();
    flight.launch->finish();
    wait_for_enough(flight.batch, shards(), flight.calls);
    drop_failed(std::exchange(flight.calls, {}));
    LCCR_TRY(check());
    flights_.pop_front();
  }
  return {};
}

std::uint32_t Fanout::landed() const { return flights_.empty() ? sent_ : flights_.front().stripe.index; }

Fanout::Round Fanout::start_sync() {
  LCCR_CHECK(flights_.empty());
  Round round(shards(), sent_);
  for (Role role = 0; role < outlets_.size(); ++role) {
    const Outlet& outlet = outlets_[role];
    if (!outlet.link || outlet.sent <= durable_) continue;
    round.calls_.emplace_back(role, round.batch_.sync(outlet.link, disks_.file()));
  }
  return round;
}

Status Fanout::finish_sync(const Round& round) {
  drop_failed(round.calls_);
  durable_ = round.stripes_;
  return check();
}

void Fanout::take_back(const Stripe& stripe, std::shared_ptr<StripeBuffer> buffer) {
  LCCR_CHECK(stripe.index + 1 == landed());
  durable_ = std::min(durable_, stripe.index);
  Flight& flight = flights_.emplace_front(Flight{stripe, std::move(buffer), disks_.members().batch()});
  flight.launch = std::make_shared<Chore>([] {});  // it is encoded already
  flight.launch->attempt();
  // A repair will no longer write it to the disks that are followed already.
  for (const Role role : ~shards().complete()) {
    Outlet& outlet = outlets_[role];
    if (!outlet.link) {
      drop(role);  // or it would get its link back, and not this stripe
      continue;
    }
    outlet.sent = std::max(outlet.sent, stripe.index + 1);
    send_chunk(flight, role, outlet.link);
  }
}

void Fanout::follow(Role role, const SharedLink& link) {
  relink(role);
  Outlet& outlet = outlets_[role];
  if (outlet.link) return;
  outlet = {.link = link};
  for (Flight& flight : flights_) {
    flight.launch->finish();
    outlet.sent = flight.stripe.index + 1;
    send_chunk(flight, role, link);
    // A refusal that waited for the next sync would cut the link when its cause may be long gone.
    flight.batch.wait_at_most({});
  }
}

/// A removed object has no record, and its writer goes on regardless.
Shards Fanout::shards() const {
  const SharedRecord record = context_.pool.ledger().find(first_record_->id);
  return record ? Shards(context_, record) : disks_;
}

std::uint64_t Fanout::lags_noted() const {
  return context_.pool.ledger().read([](const Catalog& catalog) { return catalog.lags_noted(); });
}

/// A disk that left and came back with nothing unsynced has missed nothing.
void Fanout::relink(Role role) {
  Outlet& outlet = outlets_[role];
  if (!outlet.followed || (outlet.link && outlet.link->alive())) return;
  if (outlet.sent > durable_) return drop(role);
  if (outlet.link) checked_at_.reset();
  outlet.link = disks_.member(role).online();
}

bool Fanout::answered(const Flight& flight) { return flight.launch->done() && flight.batch.answered(); }

void Fanout::send_chunk(Flight& flight, Role role, const SharedLink& link) const {
  flight.calls.emplace_back(role, flight.batch.write(link, disks_.file(), flight.stripe.shard_offset,
                                                     flight.buffer->chunk(role), flight.buffer));
}

void Fanout::drop(Role role) {
  if (!outlets_[role].followed) return;
  outlets_[role] = {.followed = false};
  checked_at_.reset();
  context_.pool.ledger().edit([&](Catalog& catalog) { catalog.note_lag(first_record_->id, role, durable_); });
}

void Fanout::drop_failed(const std::vector<std::pair<Role, SharedCall>>& calls) {
  for (const auto& [role, call] : calls) {
    if (!call->ok() && outlets_[role].link.get() == &call->link()) drop(role);
  }
}

}  // namespace lccr::backend
