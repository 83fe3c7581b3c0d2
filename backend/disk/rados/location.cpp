#include "backend/disk/rados/location.h"

#include <algorithm>

namespace lccr::backend {
namespace {

constexpr std::string_view kScheme = "rados://";
constexpr std::size_t kLongestName = 255;  // Ceph's bound on a namespace is one more

/// Takes what comes before the next `separator` off `text`, and the separator too.
std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view front = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(front.size() + 1, text.size()));
  return front;
}

bool is_ceph_name(std::string_view name) {
  const auto unfit = [](char c) { return static_cast<unsigned char>(c) < ' ' || c == '/' || c == '&'; };
  return !name.empty() && name.size() <= kLongestName && std::ranges::none_of(name, unfit);
}

}  // namespace

Result<RadosLocation> RadosLocation::parse(std::string_view text) {
  const std::string_view shown = text.substr(0, text.find_first_of("?&"));
  const auto refuse = [&](std::string_view why) {
    return fail(EINVAL, "{}: {}. A disk in Ceph is rados://POOL/NAMESPACE?conf=FILE&user=NAME", shown, why);
  };
  if (!text.starts_with(kScheme)) return refuse("two slashes must follow 'rados:'");
  text.remove_prefix(kScheme.size());

  std::string_view path = take_until(text, '?');
  if (path.ends_with('/')) path.remove_suffix(1);
  RadosLocation location;
  location.pool = take_until(path, '/');
  location.name_space = path;
  if (!is_ceph_name(location.pool) || !is_ceph_name(location.name_space)) {
    return refuse("it needs a pool and a namespace, each of 1 to 255 bytes without '/' or '&'");
  }

  while (!text.empty()) {
    std::string_view value = take_until(text, '&');
    const std::string_view key = take_until(value, '=');
    if (key != "conf" && key != "user") {
      return refuse("its only parameters are conf and user, and a key belongs in a keyring");
    }
    std::string& field = key == "conf" ? location.conf : location.user;
    if (value.empty() || !field.empty()) return refuse(fmt::format("give {} one value", key));
    field = value;
  }
  return location;
}

std::string RadosLocation::text() const {
  std::string text = fmt::format("{}{}/{}", kScheme, pool, name_space);
  if (!conf.empty()) text += "?conf=" + conf;
  if (!user.empty()) text += (conf.empty() ? "?user=" : "&user=") + user;
  return text;
}

}  // namespace lccr::backend
