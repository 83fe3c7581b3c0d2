#include "backend/store/handles.h"

#include <algorithm>

#include "backend/store/reading.h"

namespace lccr::backend {
namespace {

class OpenHandle final : public ObjectWriter, public ObjectReader {
 public:
  explicit OpenHandle(std::shared_ptr<OpenObject> object) : object_(std::move(object)) {}

  [[nodiscard]] ObjectId id() const override { return object_->id(); }
  [[nodiscard]] std::uint64_t size() const override { return object_->size(); }
  [[nodiscard]] bool full() const override { return object_->full(); }
  Status append(std::span<const Bytes> parts) override { return object_->append(parts); }
  Status sync() override { return object_->sync(); }
  Status seal() override { return object_->seal(); }
  Status read(std::uint64_t offset, MutableBytes into) const override { return object_->read(offset, into); }

 private:
  const std::shared_ptr<OpenObject> object_;
};

class SealedReader final : public ObjectReader {
 public:
  SealedReader(std::shared_ptr<Context> context, SharedRecord record)
      : context_(std::move(context)), record_(std::move(record)) {}

  [[nodiscard]] std::uint64_t size() const override { return record_->stripes.size(); }

  Status read(std::uint64_t offset, MutableBytes into) const override {
    ++context_->uses;
    LCCR_TRY(check_bounds(record_->id, size(), offset, into));
    const SharedRecord latest = context_->pool.ledger().find(record_->id);
    const Shards shards(*context_, latest ? latest : record_);
    while (!into.empty()) {
      const Stripe stripe = record_->stripes.holding(offset);
      const std::size_t run = std::min<std::size_t>(into.size(), stripe.end() - offset);
      LCCR_TRY(read_stripe(*context_, shards, stripe, offset, into.first(run)));
      offset += run;
      into = into.subspan(run);
    }
    return {};
  }

 private:
  const std::shared_ptr<Context> context_;
  const SharedRecord record_;
};

}  // namespace

std::unique_ptr<ObjectWriter> writer_of(std::shared_ptr<OpenObject> object) {
  return std::make_unique<OpenHandle>(std::move(object));
}

std::shared_ptr<const ObjectReader> reader_of(std::shared_ptr<OpenObject> object) {
  return std::make_shared<OpenHandle>(std::move(object));
}

std::shared_ptr<const ObjectReader> reader_of(std::shared_ptr<Context> context, SharedRecord sealed) {
  return std::make_shared<SealedReader>(std::move(context), std::move(sealed));
}

}  // namespace lccr::backend
