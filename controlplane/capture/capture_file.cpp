#include "controlplane/capture/capture_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "common/errors.h"
#include "common/text.h"
#include "common/wire/build.h"
#include "common/wire/inspect.h"
#include "controlplane/capture/capture_format.h"
#include "controlplane/capture/tunnels.h"

namespace mldsnoop {
namespace {

// The layout of a link type without an Ethernet header: its header's size, and where the protocol and sender lie.
struct Cooked {
  size_t header;
  std::optional<size_t> protocol_at{};
  std::optional<size_t> address_length_at{};
  size_t address_at = 0;
};

std::optional<Cooked> cooked_layout(uint16_t link_type) {
  switch (link_type) {
    case 0:    // BSD loopback
    case 108:  // OpenBSD loopback
      return Cooked{4};
    case 12:  // raw IP, as systems number it
    case 14:
    case 101:
    case 228:  // IPv4
    case 229:  // IPv6
      return Cooked{0};
    case 113: return Cooked{16, 14, 5, 6};   // Linux cooked, version 1
    case 276: return Cooked{20, 0, 11, 12};  // version 2
    default: return std::nullopt;
  }
}

// Adds an Ethernet header. Missing MAC addresses are made up: one for each IP sender, and the group's multicast MAC.
void to_ethernet(const Cooked& layout, Bytes data, Buffer& frame) {
  frame.clear();
  if (data.size() <= layout.header) return;
  const Bytes packet = data.subspan(layout.header);
  const uint16_t protocol = layout.protocol_at    ? load_be16(&data[*layout.protocol_at])
                            : packet[0] >> 4 == 6 ? wire::kEtherTypeIpv6
                                                  : wire::kEtherTypeIpv4;
  const size_t tag = protocol == wire::kEtherTypeVlan ? wire::kTagSize : 0;
  MacAddress receiver{{2}};
  MacAddress sender{{2, 0, 0, 0, 0, 1}};
  const wire::IpPacket ip = packet.size() > tag
                                ? wire::ip_packet(tag != 0 ? load_be16(&packet[2]) : protocol, packet.subspan(tag))
                                : wire::IpPacket();
  if (ip.has_addresses()) {
    if (ip.destination().is_multicast()) receiver = MacAddress::of_group(ip.destination());
    const IpAddress source = ip.source();
    std::copy_n(source.bytes.end() - 5, 5, &sender.bytes[1]);
  }
  if (layout.address_length_at && data[*layout.address_length_at] == wire::kMacSize)
    sender = load<MacAddress>(&data[layout.address_at]);
  append(frame, receiver.bytes);
  append(frame, sender.bytes);
  append_be16(frame, protocol);
  append(frame, packet);
}

Descriptor spool(const Descriptor& pipe, const std::string& name) {
  std::error_code ignored;
  std::string path = (std::filesystem::temp_directory_path(ignored) / "mldreplay.XXXXXX").string();
  Descriptor copy(mkostemp(path.data(), O_CLOEXEC));
  if (copy) unlink(path.c_str());
  std::array<char, 65536> chunk;
  ssize_t size = -1;
  while (copy && (size = read(pipe.get(), chunk.data(), chunk.size())) > 0 &&
         write(copy.get(), chunk.data(), size) == size) {
  }
  if (size != 0)
    throw Failure(fmt::format("{}: cannot copy it to a temporary file: {}; set TMPDIR", name, error_text()));
  return copy;
}

}  // namespace

CaptureFile::CaptureFile(const std::string& path, bool unwraps, std::function<void()> tick)
    : name_(path == "-" ? "standard input" : printable(path)),
      unwraps_(unwraps),
      tick_(std::move(tick)),
      file_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  struct stat facts{};
  if (!file_ || fstat(file_.get(), &facts) != 0)
    throw Failure(fmt::format("{}: cannot read it: {}", name_, error_text()));
  if (S_ISDIR(facts.st_mode) || S_ISCHR(facts.st_mode))
    throw Failure(name_ + ": this is a folder or a device; name a capture file");
  if (!S_ISREG(facts.st_mode)) file_ = spool(file_, name_);
  rewind();
}

void CaptureFile::rewind() {
  reader_ = std::make_unique<CaptureReader>(file_.get(), name_, tick_);
  tally_ = {};
}

bool CaptureFile::is_supported(uint16_t link_type) {
  return link_type == capture::kEthernet || cooked_layout(link_type);
}

// Data that the snap length cut is padded with zeros and forwarded. Cut MLD and IGMP cannot be checked, so it is left
// out rather than counted as invalid.
bool CaptureFile::is_usable_though_cut(size_t captured_of_frame, size_t snap_length) {
  const size_t captured = wire::ip_packet(Bytes(frame_).first(captured_of_frame)).bytes.size();
  const wire::IpPacket restored = wire::ip_packet(frame_);
  if (restored.has_addresses() && restored.stated_size() <= captured &&
      wire::IpPacket{restored.family, restored.bytes.first(captured)}.has_addresses())
    return true;
  ++tally_.shortened;
  tally_.snap_length = std::max(tally_.snap_length, snap_length);
  const bool has_options = restored.family == Family::ipv6 && captured > wire::kNextHeaderOffset &&
                           restored.bytes[wire::kNextHeaderOffset] == wire::kHopByHop;
  const bool may_be_membership =
      !restored.bytes.empty() && (has_options || wire::inspect(restored, false).what != wire::Inspection::Class::data);
  if (may_be_membership) ++tally_.shortened_mld;
  return !may_be_membership;
}

// Strips mirror encapsulations from `frame_`. Returns how many bytes of the inner frame were captured.
size_t CaptureFile::unwrap(size_t captured) {
  constexpr unsigned kDeepest = 4;
  Bytes frame = frame_;
  auto inner = decapsulate(frame);
  for (unsigned depth = 0; inner && inner->is_from_mirror && unwraps_ && depth < kDeepest; ++depth) {
    ++tally_.unwrapped[inner->encapsulation];
    inner = decapsulate(frame = inner->frame);
  }
  if (inner && unwraps_ && wire::inspect(inner->packet, false).what == wire::Inspection::Class::membership)
    ++tally_.hidden_messages[inner->encapsulation];
  const size_t start = frame.data() - frame_.data();
  if (start != 0) frame_ = Buffer(frame.begin(), frame.end());
  return std::min(captured - std::min(captured, start), frame_.size());
}

std::optional<CaptureFile::Frame> CaptureFile::next() {
  while (const auto packet = reader_->next()) {
    const uint16_t link_type = interfaces()[packet->interface].link_type;
    if (!is_supported(link_type)) {
      ++tally_.unsupported[link_type];
      continue;
    }
    if (packet->time < tally_.latest) ++tally_.out_of_order;
    tally_.latest = std::max(tally_.latest, packet->time);
    if (const auto layout = cooked_layout(link_type)) {
      to_ethernet(*layout, packet->data, frame_);
    } else {
      frame_.assign(packet->data.begin(), packet->data.end());
    }
    size_t captured = frame_.size();
    if (packet->original_size != packet->data.size())
      frame_.resize(
          std::clamp<size_t>(capture::kLongestFrame, captured, captured + packet->original_size - packet->data.size()));
    captured = unwrap(captured);
    if (captured == frame_.size() || is_usable_though_cut(captured, packet->data.size()))
      return Frame{packet->interface, packet->time, frame_, frame_.size() - captured};
  }
  return std::nullopt;
}

std::vector<std::string> CaptureFile::omissions() const {
  std::vector<std::string> all;
  all.reserve(tally_.unsupported.size());
  for (const auto& [link_type, count] : tally_.unsupported)
    all.push_back(
        fmt::format("{}: skipped {} frames of link type {}, which is not Ethernet, Linux cooked, raw IP or loopback",
                    name_, count, link_type));
  for (const auto& [encapsulation, count] : tally_.hidden_messages)
    all.push_back(
        fmt::format("{}: {} MLD or IGMP messages lie inside {}, where no snooping switch reads them, and were not read",
                    name_, count, encapsulation));
  if (tally_.shortened_mld != 0) {
    all.push_back(
        fmt::format("{}: {} frames were truncated by a snap length of {} bytes; {} of them may be MLD or IGMP and were "
                    "left out; capture with -s 0",
                    name_, tally_.shortened, tally_.snap_length, tally_.shortened_mld));
  }
  if (!damage().empty()) all.push_back(fmt::format("{}: {}; the rest was not read", name_, damage()));
  return all;
}

std::vector<std::string> CaptureFile::remarks() const {
  std::vector<std::string> all;
  all.reserve(tally_.unwrapped.size());
  for (const auto& [encapsulation, count] : tally_.unwrapped)
    all.push_back(fmt::format("{}: {} frames were unwrapped from {}", name_, count, encapsulation));
  if (tally_.shortened != 0 && tally_.shortened_mld == 0)
    all.push_back(fmt::format("{}: {} frames were truncated by a snap length of {} bytes, and are not judged past that",
                              name_, tally_.shortened, tally_.snap_length));
  if (tally_.out_of_order != 0) {
    all.push_back(fmt::format(
        "{}: time runs backwards at {} frames, which are replayed in file order without turning the clock back", name_,
        tally_.out_of_order));
  }
  return all;
}

std::vector<std::string> CaptureFile::warnings() const {
  std::vector<std::string> all = remarks();
  for (std::string& each : omissions()) all.push_back(std::move(each));
  return all;
}

}  // namespace mldsnoop
