// One writer across machines, as far as the disks can see to that.
#pragma once

#include "backend/pool/survey.h"

namespace lccr::backend {

/// As survey(), but EBUSY if a writer elsewhere has the pool. For writing, it acquires the guarded disks and
/// surveys again: until it is shut out, the last writer may wake up and acknowledge more.
Result<Survey> survey_and_claim(Environment& environment, const StoreOptions& options);

}  // namespace lccr::backend
