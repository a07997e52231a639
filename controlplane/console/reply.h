// A command's answer, produced a piece at a time so that a long one never stalls the control thread. Commands build
// replies; the control socket, the HTTP server and mldreplay draw the pieces from them.
#pragma once

#include <functional>

#include "controlplane/console/value.h"

namespace mldsnoop {

// Only tables come in HTML.
enum class Format : uint8_t { text, json, html };

enum class Progress : uint8_t {
  done,
  more,     // call again
  waiting,  // it has nothing to say just now
};

// Appends the next piece to `out`, in about a millisecond. The reply of a command that finishes later may throw that
// command's error.
using Reply = std::function<Progress(Format format, std::string& out)>;

struct Column {
  std::string_view key;
  std::string_view heading;
  std::function<std::string(const Value& row)> text{};  // by default, the field's own
};

// Appends some rows, or none yet. Returns false after the last.
using RowSource = std::function<bool(List& rows)>;

// In JSON, {"name": [rows]} with every field. In text, the chosen columns.
struct Table {
  std::string_view name;
  std::vector<Column> columns;
  std::string when_empty;
  std::function<bool(const Value& row)> is_highlighted{};  // a page marks such rows
};

Reply table_reply(Table table, RowSource source);
Reply table_reply(Table table, List rows);
// In text, each row is a block of "heading  value" lines.
Reply blocks_reply(const Table& table, List rows);
// A reply that gives its parts one after another.
Reply joined_reply(std::vector<Reply> parts);
Reply fixed_reply(Value json, std::string text);
// {"ok": true, "message": ...}
Reply done_reply(const std::string& message);

// A column for each field of the row, headed by its key.
std::vector<Column> columns_of(const Object& row);
std::string render_columns(const std::vector<Column>& columns, const List& rows);

}  // namespace mldsnoop
