// A JSON-like value: what a command answers with, before it is rendered as text or JSON. The commands and mldreplay's
// summary build them, on the control thread.
#pragma once

#include <concepts>
#include <variant>

#include "common/address.h"
#include "common/text.h"

namespace mldsnoop {

class Value;
struct Field;
using List = std::vector<Value>;
using Object = std::vector<Field>;

class Value {
 public:
  // The special members are out of line: inlining a recursive variant at every use makes building slow.
  Value();
  Value(const Value& other);
  Value(Value&& other) noexcept;
  Value& operator=(Value other) noexcept;
  ~Value();

  // NOLINTBEGIN(google-explicit-constructor): rows are written as lists of plain values.
  Value(bool truth);
  Value(int64_t number);
  template <std::integral Number>
  Value(Number number) : Value(static_cast<int64_t>(number)) {}
  Value(double number);
  Value(Duration duration);
  Value(std::string text);
  Value(std::string_view text);
  Value(const char* text);
  Value(const IpAddress& address);
  Value(Family family) : Value(name_of(family)) {}
  Value(List list);
  Value(Object object);
  template <class T>
  Value(const std::optional<T>& maybe) : Value(maybe ? Value(*maybe) : Value()) {}
  // NOLINTEND(google-explicit-constructor)

  // Appends the value as JSON on one line. Numbers have at most three decimals.
  void append_json(std::string& out) const;
  std::string json() const;
  // The value as text, with no control character that could upset a terminal.
  std::string text() const;

  bool is_null() const { return std::holds_alternative<std::monostate>(content_); }
  bool is_true() const { return std::holds_alternative<bool>(content_) && std::get<bool>(content_); }
  double number() const;
  const List& list() const { return std::get<List>(content_); }
  const Object& object() const { return std::get<Object>(content_); }
  // Null if the object has no such field.
  const Value& operator[](std::string_view key) const;

 private:
  std::variant<std::monostate, bool, int64_t, double, std::string, List, Object> content_;
};

struct Field {
  std::string_view key;  // a literal, or a name that outlives the reply
  Value value;
};

}  // namespace mldsnoop
