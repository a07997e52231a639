#include "controlplane/replay/capture_set.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "common/errors.h"
#include "common/wire/build.h"
#include "common/wire/inspect.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostSendersSurveyed = 4096;

MacAddress sender_of(Bytes frame) {
  return frame.size() >= wire::kEthernetSize ? load<MacAddress>(&frame[wire::kMacSize]) : MacAddress();
}

// Sanitises an interface's name from a capture, since a port's name is used in file names and labels.
std::string as_port_name(const std::string& text) {
  constexpr size_t kLongest = 26;
  std::string name;
  for (const char letter : text.substr(0, kLongest))
    name += letter != '/' && letter != ':' && Config::is_valid_port_name(name + letter) ? letter : '_';
  return name;
}

std::string stem_of(const std::string& path) {
  const std::string file = std::filesystem::path(path).filename();
  return path == "-" ? "stdin" : file.substr(0, file.find('.', 1));
}

}  // namespace

CaptureSet::CaptureSet(const std::vector<Input>& inputs, bool split_by_mac, bool unwraps, Config& config,
                       ShowProgress show_progress)
    : split_by_mac_(split_by_mac), show_progress_(std::move(show_progress)) {
  if (std::count_if(inputs.begin(), inputs.end(), [](const Input& input) { return input.path == "-"; }) > 1) {
    throw UsageError("standard input can be read only once");
  }
  for (const Input& input : inputs) {
    if (!input.port) continue;
    config.add_port(*input.port);
    taken_names_.insert(*input.port);
  }
  for (const Input& input : inputs) {
    if (!input.path) continue;
    Source& source = sources_.emplace_back(*input.path, unwraps, [this] {
      show_progress_(replayed_.value_or(frames_),
                     replayed_ ? std::optional(std::max<uint64_t>(frames_, 1)) : std::nullopt);
    });
    survey(source.file);
    if (!split_by_mac) assign_ports(source, input, config);
  }
  if (split_by_mac) assign_senders(config);
}

void CaptureSet::survey(CaptureFile& file) {
  const uint64_t frames_before = frames_;
  for (bool first = true; const auto frame = file.next(); first = false) {
    if (first) first_time_ = std::min(first_time_.value_or(frame->time), frame->time);
    const VlanId vlan = wire::read_tag(frame->data).value_or(0) & wire::kVlanIdMask;
    if (vlan != kNoVlan && vlan <= kMaxVlan) vlans_.set(vlan);
    has_untagged_frames_ |= vlan == kNoVlan;
    if (split_by_mac_ && (senders_.size() < kMostSendersSurveyed || senders_.contains(sender_of(frame->data)))) {
      senders_[sender_of(frame->data)] |=
          wire::inspect(wire::ip_packet(frame->data), false).what == wire::Inspection::Class::membership;
    }
    ++frames_;
  }
  if (frames_ == frames_before && !file.damage().empty())
    throw Failure(fmt::format("{}: no frame could be read: {}", file.name(), file.damage()));
  const auto& interfaces = file.interfaces();
  const auto is_usable = [](const CaptureReader::Interface& each) { return CaptureFile::is_supported(each.link_type); };
  if (!interfaces.empty() && std::none_of(interfaces.begin(), interfaces.end(), is_usable)) {
    throw Failure(
        fmt::format("{}: link type {} is not supported; capture on Ethernet, Linux cooked, raw IP or loopback",
                    file.name(), interfaces[0].link_type));
  }
  for (std::string& omission : file.omissions()) omissions_.push_back(std::move(omission));
  for (std::string& warning : file.warnings()) warnings_.push_back(std::move(warning));
}

// Makes the name unique among the inputs. A configured port of that name is reused, so that its settings apply.
PortId CaptureSet::add_unique_port(const std::string& wanted, Config& config) {
  std::string name = wanted;
  for (unsigned copy = 2; !taken_names_.insert(name).second; ++copy) name = fmt::format("{}-{}", wanted, copy);
  return config.add_port(name);
}

void CaptureSet::assign_ports(Source& source, const Input& input, Config& config) {
  for (const CaptureReader::Interface& interface : source.file.interfaces()) {
    // A Windows device path is a worse port name than the file's name.
    const bool is_named = !interface.name.empty() && !interface.name.starts_with('\\');
    if (!CaptureFile::is_supported(interface.link_type)) {
      source.ports.push_back(kNoPort);
    } else if (input.port) {
      source.ports.push_back(config.add_port(*input.port));
    } else {
      source.ports.push_back(
          add_unique_port(as_port_name(is_named ? interface.name : stem_of(input.path.value_or(""))), config));
    }
  }
}

void CaptureSet::assign_senders(Config& config) {
  const size_t room = kMaxPorts - config.port_names().size();
  const size_t own_ports = senders_.size() <= room ? senders_.size() : std::max<size_t>(room, 1) - 1;
  for (const bool speaks_mld : {true, false}) {
    for (const auto& [mac, has_spoken] : senders_) {
      if (has_spoken != speaks_mld || sender_ports_.size() == own_ports) continue;
      std::string name = mac.text();
      std::replace(name.begin(), name.end(), ':', '-');
      sender_ports_[mac] = add_unique_port(name, config);
    }
  }
  if (own_ports == senders_.size()) return;
  other_senders_ = add_unique_port("others", config);
  warnings_.push_back(fmt::format(
      "there are more senders than the limit of {} ports; {} have their own, those of MLD and IGMP first, and the "
      "rest share \"others\"",
      kMaxPorts, own_ports));
}

void CaptureSet::replay(const Visit& visit) {
  replayed_ = 0;
  std::vector<std::optional<CaptureFile::Frame>> heads;
  for (Source& source : sources_) {
    source.file.rewind();
    heads.push_back(source.file.next());
  }
  const auto earlier = [](const auto& a, const auto& b) { return a && (!b || a->time < b->time); };
  // Stopping at the first pass's count leaves out frames that were appended to a file since.
  for (uint64_t done = 1; done <= frames_; ++done) {
    auto& head = *std::min_element(heads.begin(), heads.end(), earlier);
    if (!head) return;
    Source& source = sources_[&head - heads.data()];
    PortId port = head->interface < source.ports.size() ? source.ports[head->interface] : other_senders_;
    if (const auto own = sender_ports_.find(sender_of(head->data)); own != sender_ports_.end()) port = own->second;
    if (port != kNoPort && !visit(port, *head)) return;
    head = source.file.next();
    replayed_ = done;
  }
}

std::vector<std::string> CaptureSet::file_names() const {
  std::vector<std::string> names;
  names.reserve(sources_.size());
  for (const Source& source : sources_) names.push_back(std::filesystem::path(source.file.name()).filename());
  return names;
}

}  // namespace mldsnoop
