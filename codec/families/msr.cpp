// One group under an MSR code.
#include "codec/families/family.h"

namespace lccr::codec {

constexpr Construction kMsr{
    .family = Family::kMsr,
    .name = "msr",
    .layout = Layout::kSingle,
    .parent = &kClay,
};

}  // namespace lccr::codec
