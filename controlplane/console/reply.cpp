#include "controlplane/console/reply.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "common/text.h"
#include "controlplane/console/html.h"

namespace mldsnoop {
namespace {

std::string cell(const Column& column, const Value& row) {
  return column.text ? column.text(row) : row[column.key].text();
}

// `widths` only grows, so the columns of a long listing stay aligned from piece to piece.
void append_columns(const std::vector<Column>& columns, const List& rows, std::vector<size_t>& widths,
                    std::string& out) {
  std::vector<std::string> cells;
  for (size_t i = 0; widths.empty() && i < columns.size(); ++i) cells.emplace_back(columns[i].heading);
  widths.resize(columns.size());
  for (const Value& row : rows) {
    for (const Column& column : columns) cells.push_back(cell(column, row));
  }
  for (size_t i = 0; i < cells.size(); ++i)
    widths[i % widths.size()] = std::max(widths[i % widths.size()], cells[i].size());
  for (size_t i = 0; i < cells.size(); ++i) {
    out += cells[i];
    if ((i + 1) % widths.size() == 0) {
      out += '\n';
    } else {
      out.append(widths[i % widths.size()] - cells[i].size() + 2, ' ');
    }
  }
}

void append_html(const Table& table, const Value& row, bool is_first, std::string& out) {
  if (is_first) {
    out += fmt::format("<table id={}><tr>", table.name);
    for (const Column& column : table.columns) out.append("<th>").append(column.heading);
  }
  out += table.is_highlighted && table.is_highlighted(row) ? "\n<tr class=amiss>" : "\n<tr>";
  for (const Column& column : table.columns) out.append("<td>").append(escape_html(cell(column, row)));
}

void append_json_rows(const List& rows, bool& any_rows, std::string& out) {
  for (const Value& row : rows) row.append_json(out.append(std::exchange(any_rows, true) ? ", " : ""));
}

}  // namespace

std::vector<Column> columns_of(const Object& row) {
  std::vector<Column> columns;
  for (const Field& field : row) columns.push_back({field.key, field.key});
  return columns;
}

std::string render_columns(const std::vector<Column>& columns, const List& rows) {
  std::vector<size_t> widths;
  std::string out;
  append_columns(columns, rows, widths, out);
  return out;
}

Reply table_reply(Table table, RowSource source) {
  return [table = std::move(table), source = std::move(source), widths = std::vector<size_t>(), opened = false,
          any_rows = false](Format format, std::string& out) mutable {
    List rows;
    const bool more = source(rows);
    if (format == Format::json) {
      if (!std::exchange(opened, true)) out += fmt::format("{{\"{}\": [", table.name);
      append_json_rows(rows, any_rows, out);
      if (!more) out += "]}\n";
    } else if (format == Format::html) {
      for (const Value& row : rows) append_html(table, row, !std::exchange(any_rows, true), out);
      if (!more) out += any_rows ? "</table>\n" : "<p>" + escape_html(table.when_empty) + "</p>\n";
    } else {
      if (!rows.empty()) append_columns(table.columns, rows, widths, out);
      if (!more && widths.empty()) out += table.when_empty + "\n";
    }
    return more ? Progress::more : Progress::done;
  };
}

Reply table_reply(Table table, List rows) {
  constexpr size_t kRowsPerPiece = 256;
  return table_reply(std::move(table), [all = std::move(rows), next = size_t{0}](List& piece) mutable {
    while (next < all.size() && piece.size() < kRowsPerPiece) piece.push_back(std::move(all[next++]));
    return next < all.size();
  });
}

Reply blocks_reply(const Table& table, List rows) {
  size_t width = 0;
  for (const Column& column : table.columns) width = std::max(width, column.heading.size());
  std::string text;
  for (const Value& row : rows) {
    if (!text.empty()) text += '\n';
    for (const Column& column : table.columns)
      text += fmt::format("{:<{}}  {}\n", column.heading, width, cell(column, row));
  }
  return fixed_reply(Object{{table.name, std::move(rows)}}, text.empty() ? table.when_empty + "\n" : text);
}

Reply joined_reply(std::vector<Reply> parts) {
  return [parts = std::move(parts), next = size_t{0}](Format format, std::string& out) mutable {
    if (parts[next](format, out) == Progress::done) ++next;
    return next == parts.size() ? Progress::done : Progress::more;
  };
}

Reply fixed_reply(Value json, std::string text) {
  return [json = std::move(json), text = std::move(text)](Format format, std::string& out) {
    out += format == Format::json ? json.json() + "\n" : text;
    return Progress::done;
  };
}

Reply done_reply(const std::string& message) {
  std::string text;
  for (const std::string_view line : split(message, "\n")) text += printable(line) + "\n";
  return fixed_reply(Object{{"ok", true}, {"message", message}}, text);
}

}  // namespace mldsnoop
