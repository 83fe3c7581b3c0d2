#include "mount-tools/helpers/invocation.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <getopt.h>
#include <sched.h>

#include <array>

#include "mount-tools/cli/terminal.h"
#include "mount-tools/system/descriptor.h"
#include "mount-tools/system/failure.h"

namespace lccr::tools {

Result<Invocation> Invocation::parse(Words words, std::string_view letters, const Words& needed) {
  words.insert(words.begin(), "lccrfs");
  std::vector<char*> pointers;
  for (std::string& word : words) pointers.push_back(word.data());
  const auto count = static_cast<int>(pointers.size());
  pointers.push_back(nullptr);

  std::array<option, 2> long_options{};
  if (letters.find(kKeyFile) != std::string_view::npos) {
    long_options[0] = {"key-file", required_argument, nullptr, kKeyFile};
  }
  const std::string syntax = fmt::format("-:{}", letters);  // operands come in order, and nothing is printed
  constexpr int kOperand = 1;
  const auto next = [&] {
    return ::getopt_long(count, pointers.data(), syntax.c_str(), long_options.data(), nullptr);
  };

  Invocation invocation;
  optind = 0;
  for (int letter = next(); letter != -1; letter = next()) {
    if (letter == '?' || letter == ':') {
      const std::string name = letter == '?' && optopt != 0 ? fmt::format("-{}", static_cast<char>(optopt))
                                                            : words[static_cast<std::size_t>(optind) - 1];
      return fail(EINVAL, "{} {}: see --help", name, letter == '?' ? "is not an option" : "needs a value");
    }
    Words& values = letter == kOperand ? invocation.operands : invocation.options[static_cast<char>(letter)];
    values.emplace_back(optarg == nullptr ? "" : optarg);
  }
  invocation.operands.insert(invocation.operands.end(), words.begin() + optind, words.end());
  if (invocation.operands.size() == needed.size()) return invocation;
  return fail(EINVAL, "name exactly {}: see --help", fmt::join(needed, " and "));
}

Status Invocation::enter_namespace() const {
  if (!has('N')) return {};
  const std::string& path = options.at('N').back();
  const Descriptor space(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (space && ::setns(space.get(), CLONE_NEWNS) == 0) return {};
  return system_failure("cannot enter the mount namespace", path);
}

int give_up(const Error& error, int status) {
  complain(error.message);
  return status;
}

}  // namespace lccr::tools
