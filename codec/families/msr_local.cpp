// Kamath et al.: an MSR code in each group, and a last group of parities over all of them.
#include "codec/families/family.h"

namespace lccr::codec {

constexpr Construction kMsrLocal{
    .family = Family::kMsrLocal,
    .name = "msr-local",
    .layout = Layout::kGlobal,
    .parent = &kClay,
    .further_per_mixed = 1,
    .mix = global_parity,
};

}  // namespace lccr::codec
