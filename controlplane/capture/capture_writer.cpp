#include "controlplane/capture/capture_writer.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <array>

#include "common/descriptor.h"
#include "common/errors.h"
#include "common/text.h"
#include "controlplane/capture/capture_format.h"

namespace mldsnoop {
namespace {

using namespace capture;
using namespace std::chrono_literals;

template <class... Numbers>
Buffer numbers(Numbers... values) {
  Buffer buffer;
  (append(buffer, Bytes(reinterpret_cast<const uint8_t*>(&values), sizeof values)), ...);
  return buffer;
}

void append_padded(Buffer& body, Bytes bytes) {
  append(body, bytes);
  body.resize(padded(body.size()));
}

void append_option(Buffer& body, uint16_t code, Bytes value) {
  append(body, numbers(code, static_cast<uint16_t>(value.size())));
  append_padded(body, value);
}

Bytes bytes_of(const std::string& text) { return {reinterpret_cast<const uint8_t*>(text.data()), text.size()}; }

bool put(FILE* file, Bytes bytes) {
  return bytes.empty() || fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size();
}

FILE* open_for_pcapng(const std::string& path) {
  // Not blocking, in case the path is a pipe.
  const Descriptor file(open(path.c_str(), O_RDWR | O_CREAT | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0640));
  if (!file) throw Failure("cannot write " + printable(path) + ": " + error_text());
  struct stat facts{};
  uint32_t magic = kSectionBlock;
  if (fstat(file.get(), &facts) != 0 || !S_ISREG(facts.st_mode) || pread(file.get(), &magic, sizeof magic, 0) < 0 ||
      magic != kSectionBlock) {
    throw Failure(printable(path) + " exists and is not a capture; choose another name");
  }
  FILE* stream = ftruncate(file.get(), 0) == 0 ? fdopen(dup(file.get()), "wb") : nullptr;
  if (stream == nullptr) throw Failure("cannot write " + printable(path) + ": " + error_text());
  return stream;
}

}  // namespace

PcapWriter::PcapWriter(std::string path) : path_(std::move(path)), file_(fopen(path_.c_str(), "wbe"), fclose) {
  check(file_ && put(file_.get(), numbers(kPcapMicroseconds, uint16_t{2}, uint16_t{4}, uint64_t{0}, kLongestFrame,
                                          uint32_t{kEthernet})));
}

void PcapWriter::check(bool succeeded) const {
  if (!succeeded) throw Failure("cannot write " + printable(path_) + ": " + error_text());
}

void PcapWriter::write(std::chrono::microseconds time, Bytes frame) {
  const auto size = static_cast<uint32_t>(frame.size());
  const std::array<uint32_t, 4> header{static_cast<uint32_t>(std::min<int64_t>(time / 1s, UINT32_MAX)),
                                       static_cast<uint32_t>((time % 1s).count()), size, size};
  check(fwrite(header.data(), sizeof header, 1, file_.get()) == 1 && put(file_.get(), frame));
}

void PcapWriter::flush() { check(fflush(file_.get()) == 0); }

PcapngWriter::PcapngWriter(const std::string& path, const std::vector<std::string>& interfaces)
    : file_(open_for_pcapng(path), fclose) {
  write_block(kSectionBlock, numbers(kByteOrderMagic, uint16_t{1}, uint16_t{0}, int64_t{-1}));
  for (const std::string& name : interfaces) add_interface(name, UINT64_MAX);
}

bool PcapngWriter::add_interface(const std::string& name, uint64_t max_size) {
  Buffer body = numbers(kEthernet, uint16_t{0}, kLongestFrame);
  append_option(body, kInterfaceNameOption, bytes_of(name));
  append_option(body, 0, {});
  return write_block(kInterfaceBlock, body, max_size) && interfaces_.emplace(name, interfaces_.size()).second;
}

bool PcapngWriter::write_block(uint32_t type, const Buffer& body, uint64_t max_size) {
  const auto size = static_cast<uint32_t>(body.size() + 12);
  if (size_ + size > max_size) return false;
  size_ += size;
  put(file_.get(), numbers(type, size));
  put(file_.get(), body);
  put(file_.get(), numbers(size));
  return true;
}

bool PcapngWriter::write(const std::string& interface, std::chrono::microseconds time, Bytes frame, bool inbound,
                         const std::string& comment, uint64_t max_size) {
  if (!interfaces_.contains(interface) && !add_interface(interface, max_size)) return false;
  const auto ticks = static_cast<uint64_t>(time.count());
  const auto size = static_cast<uint32_t>(frame.size());
  Buffer body =
      numbers(interfaces_[interface], static_cast<uint32_t>(ticks >> 32), static_cast<uint32_t>(ticks), size, size);
  append_padded(body, frame);
  append_option(body, kCommentOption, bytes_of(comment));
  append_option(body, kPacketFlagsOption, numbers(inbound ? 1U : 2U));
  append_option(body, 0, {});
  return write_block(kPacketBlock, body, max_size);
}

bool PcapngWriter::flush() { return fflush(file_.get()) == 0 && ferror(file_.get()) == 0; }

}  // namespace mldsnoop
