#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "codec/result.h"

namespace lccr::fs {

inline constexpr std::string_view kAccessAcl = "system.posix_acl_access";
inline constexpr std::string_view kDefaultAcl = "system.posix_acl_default";

/// A POSIX access control list, as Linux passes it in an extended attribute.
class Acl {
 public:
  /// EINVAL unless it is well formed.
  static Result<Acl> parse(std::string_view value);
  [[nodiscard]] std::string encode() const;

  /// The nine bits of the mode that stand for it.
  [[nodiscard]] std::uint32_t permissions() const;
  /// As chmod does.
  void set_permissions(std::uint32_t mode);
  /// It says more than a mode can.
  [[nodiscard]] bool extended() const { return rules_.size() > 3; }

 private:
  struct Rule {
    std::uint16_t tag = 0;
    std::uint16_t allowed = 0;
    std::uint32_t id = 0;
  };

  // In the order of their tags: the owner is first and others are last. Before others comes the mask
  // or, if there is none, the owning group, and that rule is the mode's middle digit.
  std::vector<Rule> rules_;
};

}  // namespace lccr::fs
