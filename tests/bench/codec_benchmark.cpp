// lccr:2+2+2 on three groups, against ISA-L with the same 6 data and 12 parity chunks, on one core and in
// bytes of data. The stripe has the size of the store's, and the kernels get it as the store gives it to
// them.
#include <benchmark/benchmark.h>
#include <isa-l/erasure_code.h>

#include <random>

#include "codec/planner.h"

namespace lccr::codec {
namespace {

constexpr std::size_t kPage = 4096;
constexpr std::size_t kCellBytes = 128 << 10;

class Stripe {
 public:
  Stripe() : pages_(code.cells() * kCellBytes / kPage) {
    std::minstd_rand random;
    for (Page& page : pages_) {
      for (std::byte& byte : page.bytes) byte = static_cast<std::byte>(random() >> 8);
    }
  }

  std::byte* cell(unsigned index) { return pages_[index * kCellBytes / kPage].bytes; }

  /// `piece` bytes of every cell at a time.
  void run_in_pieces(const Plan& plan, std::size_t piece, const Kernel& kernel) {
    std::vector<std::byte*> cells(code.cells());
    for (std::size_t at = 0; at < kCellBytes; at += piece) {
      for (unsigned index = 0; index < cells.size(); ++index) cells[index] = cell(index) + at;
      run(plan, cells, piece, kernel);
    }
  }

  const Planner planner{make_code({{Family::kLccr, 2, 2, 2}, 3}).value()};
  const Code& code = planner.code();

 private:
  struct alignas(kPage) Page {
    std::byte bytes[kPage];
  };

  std::vector<Page> pages_;
};

void count_cells(benchmark::State& state, std::size_t cells) {
  state.SetBytesProcessed(state.iterations() * static_cast<std::int64_t>(cells * kCellBytes));
}

void encode(benchmark::State& state, const Kernel& kernel) {
  Stripe stripe;
  while (state.KeepRunning()) stripe.run_in_pieces(stripe.planner.encoder(), kPage, kernel);
  count_cells(state, stripe.code.data_cells().size());
}

/// The data of a lost group.
void decode(benchmark::State& state, const Kernel& kernel) {
  Stripe stripe;
  const CellSet lost = stripe.code.cells_of(stripe.code.chunks_in(0));
  CellSet wanted(stripe.code.cells());
  for (const unsigned cell : stripe.code.data_cells()) wanted.insert(cell);
  wanted &= lost;
  while (state.KeepRunning()) stripe.run_in_pieces(*stripe.planner.plan(wanted, ~lost), kCellBytes, kernel);
  count_cells(state, wanted.count());
}

void encode_with_isal(benchmark::State& state, decltype(&ec_encode_data) encode_data) {
  constexpr int kData = 6;
  constexpr int kChunks = 18;
  std::vector<unsigned char> matrix(kChunks * kData);
  std::vector<unsigned char> tables(32 * matrix.size());
  gf_gen_cauchy1_matrix(matrix.data(), kChunks, kData);
  ec_init_tables(kData, kChunks - kData, &matrix[kData * kData], tables.data());

  Stripe stripe;
  const unsigned alpha = stripe.code.cells_per_chunk();
  std::vector<unsigned char*> chunks(kChunks);
  for (unsigned i = 0; i < kChunks; ++i) chunks[i] = reinterpret_cast<unsigned char*>(stripe.cell(i * alpha));
  while (state.KeepRunning()) {
    encode_data(static_cast<int>(alpha * kCellBytes), kData, kChunks - kData, tables.data(), chunks.data(),
                &chunks[kData]);
  }
  count_cells(state, stripe.code.data_cells().size());
}

}  // namespace
}  // namespace lccr::codec

int main(int argc, char** argv) {
  using namespace lccr::codec;
  for (const Kernel& kernel : kernels()) {
    const std::string name(kernel.name.substr(0, kernel.name.find('-')));
    benchmark::RegisterBenchmark(("encode/" + name).c_str(), encode, kernel);
    benchmark::RegisterBenchmark(("decode/" + name).c_str(), decode, kernel);
  }
  benchmark::RegisterBenchmark("encode/isal", encode_with_isal, ec_encode_data);
#if defined(__x86_64__)
  // ISA-L takes AVX-512 where it can. This is the rival on the processors that run our AVX2 kernel.
  if (__builtin_cpu_supports("avx2"))
    benchmark::RegisterBenchmark("encode/isal_avx2", encode_with_isal, ec_encode_data_avx2);
#endif

  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
}
