// How every layer reports failure. It lives in the lowest layer so that all can include it.
#pragma once

#include <fmt/core.h>

#include <cerrno>
#include <string>
#include <tl/expected.hpp>
#include <type_traits>
#include <utility>

namespace lccr {

/// Something the world did. A bug of ours is an LCCR_CHECK instead.
struct Error {
  int code = EIO;       ///< an errno value
  std::string message;  ///< for people: the cause, the disk or file, and the next step
};

/// A value or an Error. Ignoring one does not compile.
template <typename T>
class [[nodiscard]] Result : public tl::expected<T, Error> {
 public:
  using tl::expected<T, Error>::expected;
};

using Status = Result<void>;
using Failure = tl::unexpected<Error>;

template <typename... Args>
[[nodiscard]] Failure fail(int code, fmt::format_string<Args...> format, Args&&... args) {
  return Failure(Error{code, fmt::format(format, std::forward<Args>(args)...)});
}

/// The system's words for an errno value. Thread-safe.
[[nodiscard]] std::string describe_errno(int code);

namespace detail {

template <typename T>
T unwrap(Result<T>& result) {
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

[[noreturn]] void check_failed(const char* condition, const char* file, int line);

}  // namespace detail
}  // namespace lccr

/// Yields the value of a Result, or returns its Error. Does not nest, and in braces leaks earlier members.
#define LCCR_TRY(...)                                                       \
  __extension__({                                                           \
    auto lccr_tried = (__VA_ARGS__);                                        \
    if (!lccr_tried) return ::lccr::Failure(std::move(lccr_tried.error())); \
    ::lccr::detail::unwrap(lccr_tried);                                     \
  })

/// An invariant, checked in every build: stopping is safer than writing on.
#define LCCR_CHECK(...) \
  ((__VA_ARGS__) ? void() : ::lccr::detail::check_failed(#__VA_ARGS__, __FILE__, __LINE__))
