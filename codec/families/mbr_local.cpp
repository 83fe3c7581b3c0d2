// Kamath et al.: an MBR code in each group, and a last group of parities over all of them.
#include "codec/families/family.h"

namespace lccr::codec {

constexpr Construction kMbrLocal{
    .family = Family::kMbrLocal,
    .name = "mbr-local",
    .layout = Layout::kGlobal,
    .parent = &kTransfer,
    .further_per_mixed = 1,
    .mix = global_parity,
};

}  // namespace lccr::codec
