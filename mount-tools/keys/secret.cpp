#include "mount-tools/keys/secret.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include <cstdio>

#include "backend/crypto/primitives.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/files.h"

namespace lccr::tools {
namespace {

constexpr std::size_t kLargestKeyFile = 16 * kKiB;
constexpr std::size_t kLongestLine = 4096;  // a terminal drops what is typed beyond

Status make_durable(const std::string& key_file) {
  if (struct stat info{}; ::stat(key_file.c_str(), &info) == 0 && !S_ISREG(info.st_mode)) return {};
  const Descriptor file(::open(key_file.c_str(), O_RDONLY | O_CLOEXEC));
  if (file && sync_filesystem(file)) return {};
  return system_failure("cannot sync the key file", key_file);
}

}  // namespace

Secret::~Secret() { backend::wipe(std::as_writable_bytes(std::span(text))); }

Result<std::optional<Secret>> read_key_file(const std::optional<std::string>& path) {
  if (!path) return std::nullopt;
  Result<std::string> contents = read_file(*path, kLargestKeyFile);
  if (!contents) return fail(contents.error().code, "cannot use the key file: {}", contents.error().message);
  Secret secret{std::move(*contents), "the key file " + *path};
  if (secret.text.ends_with('\n'))
    secret.text.resize(secret.text.size() - (secret.text.ends_with("\r\n") ? 2 : 1));
  if (!secret.text.empty()) return secret;
  return fail(EINVAL, "{} is empty: it must hold a passphrase or random bytes", secret.origin);
}

bool can_ask_passphrase() { return ::isatty(STDIN_FILENO) == 1; }

Result<Secret> ask_passphrase(std::string_view prompt) {
  termios usual{};
  if (::tcgetattr(STDIN_FILENO, &usual) != 0) return system_failure("cannot ask for", "a passphrase");
  // Ctrl-C ends the line and sends no signal, which would leave the terminal without echo.
  termios quiet = usual;
  quiet.c_lflag = (usual.c_lflag | ICANON) & ~tcflag_t{ECHO | ECHONL | ISIG};
  quiet.c_cc[VEOL] = usual.c_cc[VINTR];
  if (::tcsetattr(STDIN_FILENO, TCSANOW, &quiet) != 0)
    return system_failure("cannot ask for", "a passphrase");

  std::fputs(fmt::format("{}: ", prompt).c_str(), stderr);
  Secret secret{std::string(kLongestLine, '\0'), "the passphrase"};
  const ssize_t count = ::read(STDIN_FILENO, secret.text.data(), secret.text.size());
  ::tcsetattr(STDIN_FILENO, TCSANOW, &usual);
  std::fputs("\n", stderr);

  const std::size_t length = count > 0 ? static_cast<std::size_t>(count) - 1 : 0;
  if (length == 0 || secret.text[length] != '\n') return fail(ECANCELED, "no passphrase was given");
  if (length + 1 == kLongestLine) return fail(EINVAL, "that is too long for a terminal: use a key file");
  secret.text.resize(length);
  return secret;
}

Result<Secret> choose_secret(const std::optional<std::string>& key_file, std::string_view option) {
  if (key_file) {
    Secret secret = *LCCR_TRY(read_key_file(key_file));
    LCCR_TRY(make_durable(*key_file));
    return secret;
  }
  if (!can_ask_passphrase()) {
    return fail(ENOTTY, "there is no terminal to type a new passphrase at: give {} FILE", option);
  }
  Secret secret = LCCR_TRY(ask_passphrase("New passphrase"));
  const Secret again = LCCR_TRY(ask_passphrase("The same again"));
  if (again.text != secret.text) return fail(EINVAL, "the two passphrases differ, so nothing was changed");
  return secret;
}

}  // namespace lccr::tools
