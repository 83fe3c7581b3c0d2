#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace lccr::e2e {

/// A JSON object to look into, without the header of a JSON library in every test. A key may be a path, such
/// as "disks/3/state". One that is not there, or holds another type, throws.
class Json {
 public:
  /// Throws unless `text` is one object and nothing else.
  explicit Json(const std::string& text);

  [[nodiscard]] std::string text(const std::string& key) const;
  [[nodiscard]] std::uint64_t number(const std::string& key) const;
  [[nodiscard]] bool flag(const std::string& key) const;
  [[nodiscard]] bool is_null(const std::string& key) const;
  [[nodiscard]] std::vector<std::string> texts(const std::string& key) const;
  [[nodiscard]] std::vector<Json> objects(const std::string& key) const;

 private:
  struct Value;
  std::shared_ptr<const Value> value_;
};

}  // namespace lccr::e2e
