#include "controlplane/config/text_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <iconv.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "common/descriptor.h"
#include "common/errors.h"
#include "common/text.h"

namespace mldsnoop {
namespace {

using namespace std::string_view_literals;

// Detects UTF-16 and UTF-32 by the byte-order mark, or else by the zero bytes of a first ASCII character.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe\0\0"sv) || bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32";
  if (bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff")) return "UTF-16";
  if (bytes.size() < 2 || (bytes[0] == 0) == (bytes[1] == 0)) return nullptr;
  return bytes[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

std::optional<std::string> try_to_utf8(std::string bytes, const char* encoding) {
  std::string text(2 * bytes.size(), '\0');
  char* from = bytes.data();
  char* to = text.data();
  size_t from_left = bytes.size();
  size_t to_left = text.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) != -1) {
    iconv(converter, &from, &from_left, &to, &to_left);
    iconv_close(converter);
  }
  if (from_left != 0) return std::nullopt;
  text.resize(text.size() - to_left);
  return text;
}

std::string to_utf8(std::string bytes, const char* encoding, const std::string& name) {
  auto text = try_to_utf8(std::move(bytes), encoding);
  if (!text) throw UsageError(fmt::format("{}: starts like {} but is not; save it as UTF-8", name, encoding));
  return std::move(*text);
}

// Decided for each line, since `save` adds lines in UTF-8 to a file that may be Latin-1.
std::string latin1_to_utf8_if_needed(std::string_view line) {
  const auto is_ascii = [](unsigned char byte) { return byte < 0x80; };
  if (std::all_of(line.begin(), line.end(), is_ascii) || try_to_utf8(std::string(line), "UTF-8"))
    return std::string(line);
  std::string text;
  for (const unsigned char byte : line) {
    if (!is_ascii(byte)) text += static_cast<char>(0xc0 | byte >> 6);
    text += static_cast<char>(is_ascii(byte) ? byte : byte & 0xbf);
  }
  return text;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  std::string result;
  size_t done = 0;
  for (size_t at = 0; (at = text.find(from, done)) != std::string::npos; done = at + from.size()) {
    result.append(text, done, at - done).append(to);
  }
  text = result.append(text, done);
}

}  // namespace

std::string read_small_file(const std::string& path) {
  const Descriptor file(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string bytes;
  std::array<char, 16384> chunk{};
  ssize_t size = -1;
  while (file && ((size = read(file.get(), chunk.data(), chunk.size())) > 0 || (size < 0 && errno == EINTR))) {
    bytes.append(chunk.data(), std::max<ssize_t>(size, 0));
    if (bytes.size() > kMaxTextFile)
      throw UsageError(fmt::format("{}: larger than the limit of {} MiB", printable(path), kMaxTextFile >> 20));
  }
  if (size < 0) throw UsageError(fmt::format("{}: cannot read it: {}", printable(path), error_text()));
  return bytes;
}

std::optional<std::string> read_if_regular(const std::string& path) {
  std::error_code missing;
  return path != "-" && std::filesystem::is_regular_file(path, missing) ? std::optional(read_small_file(path))
                                                                        : std::nullopt;
}

std::string with_plain_typography(std::string text) {
  // Byte-order marks also turn up where files were joined; the rest is what word processors put in.
  for (const auto& [from, to] : {std::pair("\ufeff", ""), {"\u00a0", " "}, {"\u201c", "\""}, {"\u201d", "\""}})
    replace_all(text, from, to);
  return text;
}

std::vector<std::string> decode_lines(std::string_view bytes, const std::string& name) {
  std::vector<std::string> lines = decode_lines_as_typed(bytes, name);
  for (std::string& line : lines) line = with_plain_typography(std::move(line));
  return lines;
}

std::vector<std::string> decode_lines_as_typed(std::string_view bytes, const std::string& name) {
  const char* encoding = wide_encoding(bytes);
  std::string text = encoding != nullptr ? to_utf8(std::string(bytes), encoding, name) : std::string(bytes);
  replace_all(text, "\r\n", "\n");
  replace_all(text, "\r", "\n");
  if (text.ends_with('\x1a')) text.pop_back();
  std::vector<std::string> lines;
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    const auto refuse = [&](const std::string& cause) {
      throw UsageError(fmt::format("{}:{}: {}", name, lines.size() + 1, cause));
    };
    if (line.size() > kMaxTextLine)
      refuse(fmt::format("the line is longer than the limit of {} MiB", kMaxTextLine >> 20));
    if (line.find('\0') != std::string_view::npos) refuse("this is not a text file: it holds a zero byte");
    lines.push_back(latin1_to_utf8_if_needed(line));
    rest.remove_prefix(std::min(rest.size(), line.size() + 1));
  }
  return lines;
}

std::vector<std::string> raw_lines(std::string_view bytes) {
  const char* encoding = wide_encoding(bytes);
  const std::string text = encoding != nullptr ? to_utf8(std::string(bytes), encoding, "") : std::string(bytes);
  std::vector<std::string> lines;
  for (std::string_view rest = text; !rest.empty(); rest.remove_prefix(lines.back().size())) {
    const size_t end = std::min(rest.size(), rest.find_first_of("\r\n"));
    lines.emplace_back(rest.substr(0, end + (rest.substr(end).starts_with("\r\n") ? 2 : 1)));
  }
  return lines;
}

void replace_file(const std::string& path, std::string_view contents, const std::string& like) {
  // Follow a symbolic link, so that its target is replaced, and keep the file's permissions.
  std::error_code error;
  const std::filesystem::path resolved =
      std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
  const std::filesystem::path target = error ? std::filesystem::path(path) : resolved;
  struct stat old{};
  bool existed = stat(target.c_str(), &old) == 0;
  if (existed && !S_ISREG(old.st_mode))
    throw Failure(fmt::format("cannot write {}: it is not a regular file", printable(path)));

  if (!like.empty()) existed = stat(like.c_str(), &old) == 0;

  std::string temporary = target.string() + ".XXXXXX";
  const Descriptor file(mkostemp(temporary.data(), O_CLOEXEC));
  bool written = file && fchmod(file.get(), existed ? old.st_mode & 07777 : 0644) == 0;
  while (written && !contents.empty()) {
    const ssize_t size = write(file.get(), contents.data(), contents.size());
    written = size > 0;
    if (written) contents.remove_prefix(size);
  }
  if (!written || fsync(file.get()) != 0 || rename(temporary.c_str(), target.c_str()) != 0) {
    const std::string cause = error_text();
    if (file) unlink(temporary.c_str());
    throw Failure(fmt::format("cannot write {}: {}", printable(path), cause));
  }
  fsync(Descriptor(open(target.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)).get());
}

}  // namespace mldsnoop
