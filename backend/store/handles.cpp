#include "backend/store/handles.h"

#include <algorithm>

#include "backend/store/reading.h"

namespace lccr::backend {
namespace {

class Writer final : public ObjectWriter {
 public:
  explicit Writer(std::shared_ptr<OpenObject> object) : object_(std::move(object)) {}
  ~Writer() override { object_->abandoned = true; }

  [[nodiscard]] ObjectId id() const override { return object_->id(); }
  [[nodiscard]] std::uint64_t size() const override { return object_->size(); }
  [[nodiscard]] bool full() const override { return object_->full(); }
  Status append(std::span<const Bytes> parts) override { return object_->append(parts); }
  Status sync() override { return object_->sync(); }
  Status seal() override { return object_->seal(); }

 private:
  const std::shared_ptr<OpenObject> object_;
};

}  // namespace

std::unique_ptr<ObjectWriter> writer_of(std::shared_ptr<OpenObject> object) {
  return std::make_unique<Writer>(std::move(object));
}

std::uint64_t Reader::size() const {
  const auto [record, writer] = source();
  return writer ? writer->size() : record->stripes.size();
}

Status Reader::read(std::uint64_t offset, MutableBytes into) const {
  return scan(offset, into.size(), copying_to(into.data()));
}

Status Reader::scan(std::uint64_t offset, std::size_t size, const Sink& sink) const {
  const auto [record, writer] = source();
  if (writer) return writer->scan(offset, size, sink);
  ++context_->uses;
  LCCR_TRY(check_bounds(id_, record->stripes.size(), offset, size));
  const Shards shards(*context_, record);
  for (const std::uint64_t end = offset + size; offset < end;) {
    const Stripe stripe = record->stripes.holding(offset);
    const std::size_t run = std::min<std::uint64_t>(end, stripe.end()) - offset;
    LCCR_TRY(read_stripe(*context_, shards, stripe, offset, run, sink));
    offset += run;
  }
  return {};
}

Reader::Source Reader::source() const {
  return context_->pool.ledger().read([&](const Catalog& catalog) {
    SharedRecord record = kept_.record ? kept_.record : catalog.find(id_);
    std::shared_ptr<OpenObject> writer = record->sealed ? nullptr : kept_.writer;
    return Source{std::move(record), std::move(writer)};
  });
}

}  // namespace lccr::backend
