#pragma once

#include <map>

#include "codec/result.h"
#include "mount-tools/helpers/helpers.h"

namespace lccr::tools {

/// A helper's arguments, which may come in any order.
struct Invocation {
  static constexpr char kKeyFile = 'k';  ///< stands for --key-file

  /// `letters` is as for getopt(3). `needed` names the operands, as in {"POOL"}.
  static Result<Invocation> parse(Words words, std::string_view letters, const Words& needed);

  [[nodiscard]] bool has(char letter) const { return options.contains(letter); }

  /// Enters the mount namespace that -N names, if any. The process must have no other thread.
  Status enter_namespace() const;

  std::map<char, Words> options;  ///< the values of each, in order
  Words operands;
};

/// Prints the error, and yields `status`.
int give_up(const Error& error, int status);

}  // namespace lccr::tools
