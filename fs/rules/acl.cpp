#include "fs/rules/acl.h"

#include "backend/base/wire.h"

namespace lccr::fs {
namespace {

constexpr std::uint32_t kVersion = 2;

constexpr unsigned kOwner = 0x01;
constexpr unsigned kNamedUser = 0x02;
constexpr unsigned kOwningGroup = 0x04;
constexpr unsigned kNamedGroup = 0x08;
constexpr unsigned kMask = 0x10;
constexpr unsigned kOthers = 0x20;

constexpr unsigned kRequired = kOwner | kOwningGroup | kOthers;
constexpr unsigned kNamed = kNamedUser | kNamedGroup;

}  // namespace

Result<Acl> Acl::parse(std::string_view value) {
  Acl acl;
  WireReader in(bytes_of(value));
  in.require(in.fixed<std::uint32_t>() == kVersion);
  unsigned seen = 0;
  while (in.remaining() > 0) {
    const Rule rule{in.fixed<std::uint16_t>(), in.fixed<std::uint16_t>(), in.fixed<std::uint32_t>()};
    const unsigned tag = rule.tag;
    const bool repeats = (tag & kNamed) != 0 && !acl.rules_.empty() && acl.rules_.back().tag == tag;
    in.require((tag & (tag - 1)) == 0 && tag <= kOthers && (tag > seen || repeats) && rule.allowed <= 7);
    seen |= tag;
    acl.rules_.push_back(rule);
  }
  in.require((seen & kRequired) == kRequired && ((seen & kNamed) == 0 || (seen & kMask) != 0));
  if (!in.ok()) return fail(EINVAL, "not a valid access control list");
  return acl;
}

std::string Acl::encode() const {
  WireWriter out;
  out.fixed(kVersion);
  for (const Rule& rule : rules_) {
    out.fixed(rule.tag);
    out.fixed(rule.allowed);
    out.fixed(rule.id);
  }
  return std::string(text_of(out.bytes()));
}

std::uint32_t Acl::permissions() const {
  return static_cast<std::uint32_t>(rules_.front().allowed << 6 | rules_[rules_.size() - 2].allowed << 3 |
                                    rules_.back().allowed);
}

void Acl::set_permissions(std::uint32_t mode) {
  rules_.front().allowed = mode >> 6 & 7;
  rules_[rules_.size() - 2].allowed = mode >> 3 & 7;
  rules_.back().allowed = mode & 7;
}

}  // namespace lccr::fs
