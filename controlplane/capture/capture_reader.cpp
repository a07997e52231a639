#include "controlplane/capture/capture_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "common/errors.h"
#include "controlplane/capture/capture_format.h"

namespace mldsnoop {
namespace {

using namespace capture;

// The patched tcpdump of some old Linux distributions, whose records have 8 more bytes of header.
constexpr uint32_t kPcapModified = 0xa1b2cd34;
constexpr uint32_t kLongestBlock = 16 << 20;
// Reading stops after this much without a frame, since a small compressed file can expand to gigabytes of padding.
constexpr uint64_t kMostBytesWithoutFrames = uint64_t{4} * kLongestBlock;
constexpr size_t kShortestHeader = 14;
// The end of the year 9999. Later timestamps are clamped to it, which keeps all arithmetic on them in range.
constexpr int64_t kLatestSecond = 253'402'300'799;

__uint128_t ticks_per_second(uint8_t resolution) {
  __uint128_t ticks = 1;
  for (unsigned i = 0; i < (resolution & 0x7fU) && ticks >> 100 == 0; ++i) ticks *= (resolution & 0x80) != 0 ? 2 : 10;
  return ticks;
}

}  // namespace

template <class T>
T CaptureReader::field(size_t offset) const {
  std::array<uint8_t, sizeof(T)> bytes{};
  std::copy_n(&block_[offset], sizeof(T), bytes.begin());
  if (swapped_) std::reverse(bytes.begin(), bytes.end());
  return load<T>(bytes.data());
}

CaptureReader::CaptureReader(int descriptor, const std::string& name, std::function<void()> tick)
    : file_(descriptor, std::move(tick)) {
  if (!read(4, true))
    throw Failure(fmt::format("{}: {}", name,
                              damage_.empty()           ? "the file is empty"
                              : !file_.damage().empty() ? file_.damage()
                                                        : "too short to be a pcap or pcapng capture"));
  const auto magic = field<uint32_t>(0);
  is_pcapng_ = magic == kSectionBlock;
  if (!is_pcapng_) {
    read_pcap_header(magic, name);
  } else if (!read_block(kSectionBlock)) {
    throw Failure(fmt::format("{}: not a readable pcapng capture: {}", name, damage_));
  }
}

void CaptureReader::read_pcap_header(uint32_t magic, const std::string& name) {
  const auto is_magic = [](uint32_t word) {
    return word == kPcapMicroseconds || word == kPcapNanoseconds || word == kPcapModified;
  };
  swapped_ = !is_magic(magic);
  if (swapped_) magic = __builtin_bswap32(magic);
  if (!is_magic(magic))
    throw Failure(
        name +
        ": not a pcap or pcapng capture, plain or compressed with gzip, zstd or lz4; editcap converts other formats");
  if (!read(20)) throw Failure(name + ": the pcap header is cut off");
  if (magic == kPcapModified) record_header_size_ += 8;
  // The link type's upper bits announce a frame check sequence. They are ignored, and the FCS passes as padding.
  interfaces_.push_back({"", static_cast<uint16_t>(field<uint32_t>(16)), 0});
  section_.push_back({0, field<uint32_t>(12), magic == kPcapNanoseconds ? 1'000'000'000U : 1'000'000U});
}

bool CaptureReader::damaged(const std::string& why) {
  if (damage_.empty()) damage_ = fmt::format("after {} frames, {}", packets_, why);
  return false;
}

bool CaptureReader::read(size_t size, bool may_end) {
  if ((bytes_without_frames_ += size) > kMostBytesWithoutFrames)
    return damaged(fmt::format("{} MiB follow that hold no frame; the file is corrupt", kMostBytesWithoutFrames >> 20));
  block_.resize(size);
  const size_t got = file_.read(block_);
  if (got == size) return true;
  if (!file_.damage().empty()) return damaged(file_.damage());
  if (got == 0 && may_end) return false;
  return damaged("the file is cut off in the middle of a frame (truncated)");
}

std::optional<CaptureReader::Packet> CaptureReader::next() {
  if (!damage_.empty()) return std::nullopt;
  return is_pcapng_ ? next_pcapng_packet() : next_pcap_packet();
}

CaptureReader::Packet CaptureReader::make_packet(const SectionInterface& interface, uint64_t ticks, Bytes data,
                                                 uint32_t original_size) {
  constexpr __int128_t kMicro = 1'000'000;
  const auto time = static_cast<__int128_t>(ticks * static_cast<__uint128_t>(kMicro) / interface.ticks_per_second) +
                    kMicro * interface.offset_seconds;
  last_time_ = std::chrono::microseconds(static_cast<int64_t>(std::clamp<__int128_t>(time, 0, kMicro * kLatestSecond)));
  ++packets_;
  if (data.size() >= kShortestHeader) bytes_without_frames_ = 0;
  return {interface.index, last_time_, data, std::max<uint32_t>(original_size, data.size())};
}

std::optional<CaptureReader::Packet> CaptureReader::next_pcap_packet() {
  if (!read(record_header_size_, true)) return std::nullopt;
  const uint64_t ticks = field<uint32_t>(0) * static_cast<uint64_t>(section_[0].ticks_per_second) + field<uint32_t>(4);
  const auto size = field<uint32_t>(8);
  const auto original_size = field<uint32_t>(12);
  if (size == 0 && original_size == 0 && ticks == 0)
    damaged("there are zeros in place of a frame; the file is corrupt");
  if (size > kLongestFrame)
    damaged(fmt::format("a frame claims {} bytes, past the limit of {}; the file is corrupt", size, kLongestFrame));
  if (!damage_.empty() || !read(size)) return std::nullopt;
  return make_packet(section_[0], ticks, block_, original_size);
}

// Leaves the block's body in `block_`; a section's starts after its byte-order magic.
bool CaptureReader::read_block(uint32_t type) {
  const size_t header = type == kSectionBlock ? 8 : 4;
  if (!read(header)) return false;
  if (type == kSectionBlock) {
    const auto magic = load<uint32_t>(&block_[4]);
    if (magic != kByteOrderMagic && magic != __builtin_bswap32(kByteOrderMagic))
      return damaged("a section header is corrupt");
    swapped_ = magic != kByteOrderMagic;
    section_.clear();
  }
  const auto size = field<uint32_t>(0);
  if (size < header + 8 || size % 4 != 0 || size > kLongestBlock) {
    return damaged(
        fmt::format("a block claims {} bytes (the limit is {} MiB); the file is corrupt", size, kLongestBlock >> 20));
  }
  if (!read(size - header - 4)) return false;
  if (field<uint32_t>(block_.size() - 4) != size) return damaged("a block's two lengths differ; the file is corrupt");
  block_.resize(block_.size() - 4);
  return true;
}

void CaptureReader::add_interface() {
  if (block_.size() < 8 || std::max(section_.size(), interfaces_.size()) == kMaxInterfaces) {
    damaged(fmt::format("an interface block is corrupt, or past the limit of {} interfaces", kMaxInterfaces));
    return;
  }
  Interface interface{"", field<uint16_t>(0), static_cast<unsigned>(section_.size())};
  SectionInterface clock{0, field<uint32_t>(4)};
  for (size_t at = 8; at + 4 <= block_.size(); at += 4 + padded(field<uint16_t>(at + 2))) {
    const auto code = field<uint16_t>(at);
    const Bytes value =
        Bytes(block_).subspan(at + 4, std::min<size_t>(field<uint16_t>(at + 2), block_.size() - at - 4));
    if (code == 0) break;
    if (code == kInterfaceNameOption) interface.name.assign(value.begin(), std::find(value.begin(), value.end(), 0));
    if (code == kTimeResolutionOption && !value.empty()) clock.ticks_per_second = ticks_per_second(value[0]);
    if (code == kTimeOffsetOption && value.size() >= 8) clock.offset_seconds = field<int64_t>(at + 4);
  }
  clock.index = std::find(interfaces_.begin(), interfaces_.end(), interface) - interfaces_.begin();
  if (clock.index == interfaces_.size()) interfaces_.push_back(std::move(interface));
  section_.push_back(clock);
}

std::optional<CaptureReader::Packet> CaptureReader::packet_in_block(uint32_t type) {
  const size_t header = type == kSimplePacketBlock ? 4 : 20;
  const bool has_header = block_.size() >= header;
  const size_t number = !has_header || type == kSimplePacketBlock ? 0
                        : type == kPacketBlock                    ? field<uint32_t>(0)
                                                                  : field<uint16_t>(0);
  if (!has_header || number >= section_.size() ||
      (type != kSimplePacketBlock && field<uint32_t>(12) > block_.size() - header)) {
    damaged("a frame's block is corrupt");
    return std::nullopt;
  }
  const SectionInterface& interface = section_[number];
  const Bytes rest = Bytes(block_).subspan(header);
  if (type != kSimplePacketBlock) {
    return make_packet(interface, uint64_t{field<uint32_t>(4)} << 32 | field<uint32_t>(8),
                       rest.first(field<uint32_t>(12)), field<uint32_t>(16));
  }
  // A simple block has no time of its own.
  const auto size = std::min<size_t>(
      {rest.size(), field<uint32_t>(0), interface.snap_length != 0 ? interface.snap_length : kLongestBlock});
  return make_packet({interface.index, 0}, last_time_.count(), rest.first(size), field<uint32_t>(0));
}

std::optional<CaptureReader::Packet> CaptureReader::next_pcapng_packet() {
  while (damage_.empty() && read(4, true)) {
    const auto type = field<uint32_t>(0);
    if (!read_block(type)) break;
    if (type == kInterfaceBlock) add_interface();
    if (type == kPacketBlock || type == kOldPacketBlock || type == kSimplePacketBlock) return packet_in_block(type);
  }
  return std::nullopt;
}

}  // namespace mldsnoop
