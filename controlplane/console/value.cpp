#include "controlplane/console/value.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "common/text.h"

namespace mldsnoop {
namespace {

void append_string(std::string& out, std::string_view text) {
  const auto is_plain = [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; };
  if (std::all_of(text.begin(), text.end(), is_plain)) {
    out.append("\"").append(text).append("\"");
  } else {
    out += nlohmann::json(text).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
  }
}

}  // namespace

Value::Value() = default;
Value::Value(const Value& other) = default;
Value::Value(Value&& other) noexcept = default;
Value::~Value() = default;
Value::Value(bool truth) : content_(truth) {}
Value::Value(int64_t number) : content_(number) {}
Value::Value(double number) : content_(number) {}
Value::Value(Duration duration) : content_(to_seconds(duration)) {}
Value::Value(std::string text) : content_(std::move(text)) {}
Value::Value(std::string_view text) : content_(std::string(text)) {}
Value::Value(const char* text) : content_(std::string(text)) {}
Value::Value(const IpAddress& address) : content_(address.text()) {}
Value::Value(List list) : content_(std::move(list)) {}
Value::Value(Object object) : content_(std::move(object)) {}

Value& Value::operator=(Value other) noexcept {
  content_ = std::move(other.content_);
  return *this;
}

double Value::number() const {
  const auto* whole = std::get_if<int64_t>(&content_);
  return whole != nullptr ? static_cast<double>(*whole) : std::get<double>(content_);
}

const Value& Value::operator[](std::string_view key) const {
  static const Value kNull;
  for (const Field& field : std::get<Object>(content_)) {
    if (field.key == key) return field.value;
  }
  return kNull;
}

void Value::append_json(std::string& out) const {
  if (const auto* string = std::get_if<std::string>(&content_)) {
    append_string(out, *string);
  } else if (const auto* items = std::get_if<List>(&content_)) {
    out += '[';
    for (const Value& item : *items) item.append_json(out.append(&item == items->data() ? "" : ", "));
    out += ']';
  } else if (const auto* fields = std::get_if<Object>(&content_)) {
    out += '{';
    for (const Field& field : *fields) {
      append_string(out.append(&field == fields->data() ? "" : ", "), field.key);
      field.value.append_json(out.append(": "));
    }
    out += '}';
  } else if (const auto* truth = std::get_if<bool>(&content_)) {
    out += *truth ? "true" : "false";
  } else {
    out += is_null() ? "null" : text();
  }
}

std::string Value::json() const {
  std::string out;
  append_json(out);
  return out;
}

std::string Value::text() const {
  if (const auto* string = std::get_if<std::string>(&content_)) return printable(*string);
  if (const auto* truth = std::get_if<bool>(&content_)) return *truth ? "yes" : "no";
  if (const auto* number = std::get_if<int64_t>(&content_)) return std::to_string(*number);
  if (const auto* number = std::get_if<double>(&content_)) return decimal(*number);
  std::vector<std::string> parts;
  if (const auto* items = std::get_if<List>(&content_)) {
    for (const Value& item : *items) parts.push_back(item.text());
  } else if (const auto* fields = std::get_if<Object>(&content_)) {
    for (const Field& field : *fields) parts.push_back(fmt::format("{} {}", field.key, field.value.text()));
  }
  return parts.empty() ? "-" : join(parts, ", ");
}

}  // namespace mldsnoop
