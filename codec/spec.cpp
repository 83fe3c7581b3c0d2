#include "codec/spec.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <optional>
#include <vector>

#include "codec/families/family.h"

namespace lccr::codec {
namespace {

std::string form_of(const Construction& construction) {
  return fmt::format("{}:R+P{}", construction.name, construction.layout == Layout::kSingle ? "" : "+D");
}

const Construction* find_family(std::string_view name) {
  const auto lower = [](char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; };
  for (const Construction* construction : constructions()) {
    if (std::ranges::equal(name, construction->name, {}, lower)) return construction;
  }
  return nullptr;
}

/// Numbers between plus signs, or none if the text is anything else.
std::vector<unsigned> parse_numbers(std::string_view text) {
  std::vector<unsigned> numbers;
  for (const char *at = text.data(), *end = at + text.size();; ++at) {
    unsigned number = kMaxChunks + 1;  // stays so on overflow, for check_spec() to refuse
    const auto parsed = std::from_chars(at, end, number);
    if (parsed.ptr == at) return {};
    numbers.push_back(number);
    at = parsed.ptr;
    if (at == end) return numbers;
    if (*at != '+') return {};
  }
}

/// The rule that a spec breaks, if any.
std::optional<std::string> broken_rule(const Spec& spec) {
  const Construction& construction = construction_of(spec.family);
  if (std::uint64_t{spec.data} + spec.local + spec.distributed > kMaxChunks) {
    return fmt::format("its numbers to add up to at most {}", kMaxChunks);
  }
  if (spec.data == 0) return "R of at least 1";
  if (spec.local < construction.least_local) return fmt::format("P of at least {}", construction.least_local);
  if (construction.layout == Layout::kSingle) {
    if (spec.distributed != 0) return "no D";
  } else if (construction.further_per_mixed == 0) {
    if (spec.distributed == 0 || spec.distributed > spec.local) return "D from 1 to P";
  } else if (spec.distributed == 0) {
    return "D of at least 1";
  }
  return std::nullopt;
}

Status check_as(const Spec& spec, std::string_view text) {
  const auto rule = broken_rule(spec);
  if (!rule) return {};
  return fail(EINVAL, "code {:?} is out of range: {} needs {}", text, form_of(construction_of(spec.family)),
              *rule);
}

}  // namespace

Result<Spec> parse_spec(std::string_view text) {
  const std::size_t colon = std::min(text.find(':'), text.size());
  const Construction* construction = find_family(text.substr(0, colon));
  if (construction == nullptr) {
    std::vector<std::string> forms;
    for (const Construction* known : constructions()) forms.push_back(form_of(*known));
    return fail(EINVAL, "unknown code {:?}: use one of {}", text, fmt::join(forms, ", "));
  }

  const bool single = construction->layout == Layout::kSingle;
  const std::vector<unsigned> numbers = parse_numbers(text.substr(std::min(colon + 1, text.size())));
  if (numbers.size() != (single ? 2 : 3)) {
    return fail(EINVAL, "malformed code {:?}: write {}, such as {}:{}", text, form_of(*construction),
                construction->name, single ? "4+2" : "2+2+2");
  }
  const Spec spec{construction->family, numbers[0], numbers[1], single ? 0 : numbers[2]};
  LCCR_TRY(check_as(spec, text));
  return spec;
}

Status check_spec(const Spec& spec) { return check_as(spec, to_string(spec)); }

std::string to_string(const Spec& spec) {
  const std::string text = fmt::format("{}:{}+{}", construction_of(spec.family).name, spec.data, spec.local);
  return spec.distributed == 0 ? text : fmt::format("{}+{}", text, spec.distributed);
}

}  // namespace lccr::codec
