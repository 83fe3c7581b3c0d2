// To add a command: derive from Command in a file of its own under commands/, and name its maker in
// commands/commands.h.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "codec/result.h"
#include "mount-tools/cli/exit_status.h"

namespace lccr::tools {

/// The code of an Error that ends the program with ExitStatus::kWrongUsage.
inline constexpr int kMisuse = EBADRQC;

/// Makes a failure to read an argument wrong usage.
template <typename T>
Result<T> as_misuse(Result<T> result) {
  if (!result) result.error().code = kMisuse;
  return result;
}

/// Binds a command's arguments to its variables. It keeps CLI11, which is slow to compile, in one file.
/// `names` is as in "-f,--foreground", and `value` is what the help calls an option's value.
class Syntax {
 public:
  using Words = std::vector<std::string>;

  virtual ~Syntax() = default;

  /// `example` may have several lines.
  virtual void describe(const char* name, const char* summary, const char* example) = 0;

  virtual void argument(const char* name, std::string& into, const char* help) = 0;
  /// All that remain, perhaps none.
  virtual void arguments(const char* name, Words& into, const char* help) = 0;

  virtual void flag(const char* names, bool& into, const char* help) = 0;
  virtual void option(const char* names, const char* value, std::optional<std::string>& into,
                      const char* help) = 0;
  virtual void option(const char* names, const char* value, std::optional<unsigned>& into,
                      const char* help) = 0;
  /// One value each time it is given.
  virtual void repeated(const char* names, const char* value, Words& into, const char* help) = 0;
  /// One or more values each time it is given.
  virtual void lists(const char* names, const char* value, std::vector<Words>& into, const char* help) = 0;

  /// --json. With it, an error is printed as a JSON object too.
  virtual void json(bool& into) = 0;
};

class Command {
 public:
  virtual ~Command() = default;

  /// Must begin with Syntax::describe().
  virtual void declare(Syntax& syntax) = 0;

  /// An Error is printed, and ends the program with kError or kWrongUsage.
  virtual Result<ExitStatus> run() = 0;
};

}  // namespace lccr::tools
