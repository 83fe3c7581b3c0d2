#pragma once

#include "backend/health.h"
#include "backend/repair/stripe_check.h"

namespace lccr::backend {

/// Checks a stripe again for some seconds while read errors stand in the way, before it calls anything lost.
[[nodiscard]] std::unique_ptr<StripeCheck> check_patiently(const Shards& shards, const Stripe& stripe,
                                                           std::shared_ptr<StripeImage> begun = nullptr);

/// Puts in the catalog what a check found to be lost for good, in place of what it said of that stripe.
void note_damage(Context& context, const Shards& shards, const Stripe& stripe, const StripeCheck& check);

/// Checks a stripe, and durably mends the disks that should hold it. Adds what it did to `tally`. Fails,
/// naming the disks, if too few answered to tell whether anything is lost.
Status scrub_stripe(Context& context, const Shards& shards, const Stripe& stripe, ScrubRecord& tally,
                    std::shared_ptr<StripeImage> begun = nullptr);
/// The same, for a stripe that has been checked.
Status mend_stripe(Context& context, const Shards& shards, const Stripe& stripe, const StripeCheck& check,
                   ScrubRecord& tally);

}  // namespace lccr::backend
