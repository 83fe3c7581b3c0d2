#include "codec/result.h"

#include <cstdio>
#include <cstdlib>
#include <system_error>

namespace lccr {

std::string describe_errno(int code) { return std::generic_category().message(code); }

void detail::check_failed(const char* condition, const char* file, int line) {
  fmt::print(stderr, "lccrfs: internal error at {}:{}: {}\n", file, line, condition);
  std::abort();
}

}  // namespace lccr
