#pragma once

#include <string>
#include <string_view>

#include "codec/result.h"

namespace lccr::backend {

/// A disk kept in Ceph: rados://POOL/NAMESPACE?conf=FILE&user=NAME.
struct RadosLocation {
  std::string pool;
  std::string name_space;
  std::string conf;  ///< empty for Ceph's default
  std::string user;  ///< likewise

  /// The error never repeats a parameter's value, which may be a key that was put there by mistake.
  static Result<RadosLocation> parse(std::string_view text);

  [[nodiscard]] std::string text() const;
};

/// Whether it is meant as a RadosLocation, well formed or not.
[[nodiscard]] inline bool is_rados(std::string_view location) { return location.starts_with("rados:"); }

}  // namespace lccr::backend
