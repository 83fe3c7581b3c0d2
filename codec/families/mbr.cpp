// One group under an MBR code.
#include "codec/families/family.h"

namespace lccr::codec {

constexpr Construction kMbr{
    .family = Family::kMbr,
    .name = "mbr",
    .layout = Layout::kSingle,
    .parent = &kTransfer,
};

}  // namespace lccr::codec
