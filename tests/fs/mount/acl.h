#pragma once

#include <linux/posix_acl.h>

#include <initializer_list>
#include <string>

#include "backend/base/wire.h"

namespace lccr::e2e {

inline constexpr const char* kAccessAcl = "system.posix_acl_access";
inline constexpr const char* kDefaultAcl = "system.posix_acl_default";

struct AclRule {
  std::uint16_t tag = 0;
  std::uint16_t allowed = 0;
  std::uint32_t id = UINT32_MAX;
};

/// The value of an ACL's extended attribute.
inline std::string acl_of(std::initializer_list<AclRule> rules) {
  WireWriter out;
  out.fixed(std::uint32_t{2});
  for (const AclRule& rule : rules) {
    out.fixed(rule.tag);
    out.fixed(rule.allowed);
    out.fixed(rule.id);
  }
  return std::string(text_of(out.bytes()));
}

}  // namespace lccr::e2e
