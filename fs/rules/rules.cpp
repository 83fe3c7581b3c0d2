#include "fs/rules/rules.h"

namespace lccr::fs::rules {

Subject apply(Transaction& transaction, Record& record, const Stored& data) {
  return std::visit(
      [&]<typename Kind>(Kind& change) -> Subject {
        if constexpr (std::same_as<Kind, Format>) {
          LCCR_TRY(check_format(change));
          return nullptr;
        } else if constexpr (std::same_as<Kind, record::Copies>) {
          return nullptr;
        } else if constexpr (std::same_as<Kind, record::Write> || std::same_as<Kind, record::Move>) {
          return rules::apply(transaction, change, data);
        } else {
          return rules::apply(transaction, change);
        }
      },
      record);
}

}  // namespace lccr::fs::rules
