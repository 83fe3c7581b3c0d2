#include "tests/mount/support/json.h"

#include <nlohmann/json.hpp>

namespace lccr::e2e {

struct Json::Value {
  nlohmann::json root;

  [[nodiscard]] const nlohmann::json& at(const std::string& key) const {
    return root.at(nlohmann::json::json_pointer("/" + key));
  }
};

Json::Json(const std::string& text)
    : value_(std::make_shared<Value>(nlohmann::json::parse(text, nullptr, false))) {
  if (!value_->root.is_object()) throw std::runtime_error("not one JSON object: " + text);
}

std::string Json::text(const std::string& key) const { return value_->at(key); }
std::uint64_t Json::number(const std::string& key) const { return value_->at(key); }
bool Json::flag(const std::string& key) const { return value_->at(key); }
bool Json::is_null(const std::string& key) const { return value_->at(key).is_null(); }
std::vector<std::string> Json::texts(const std::string& key) const { return value_->at(key); }

std::vector<Json> Json::objects(const std::string& key) const {
  std::vector<Json> items;
  for (const auto& item : value_->at(key)) items.emplace_back(item.dump());
  return items;
}

}  // namespace lccr::e2e
