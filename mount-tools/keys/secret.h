// What the owner of an encrypted pool knows: a passphrase, or the contents of a key file.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "codec/result.h"

namespace lccr::tools {

struct Secret {
  ~Secret();

  std::string text;
  std::string origin;  ///< for messages, as in "the key file /etc/a.key"
};

/// All of the file but a line ending at its end, so that it can stand for a typed passphrase. Nothing
/// without a `path`.
Result<std::optional<Secret>> read_key_file(const std::optional<std::string>& path);

/// Whether standard input is a terminal.
[[nodiscard]] bool can_ask_passphrase();

/// Reads a line from the terminal, without echo.
Result<Secret> ask_passphrase(std::string_view prompt);

/// From the key file, or else typed twice. `option` is how the user names a key file. The file is made
/// durable: it is often seconds old, and a power cut must not leave a pool that needs a key which is gone.
Result<Secret> choose_secret(const std::optional<std::string>& key_file, std::string_view option);

inline constexpr const char* kKeyFileHelp = "The key of an encrypted pool; else its passphrase is asked for";

}  // namespace lccr::tools
