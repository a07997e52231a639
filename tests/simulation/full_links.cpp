#include "tests/simulation/full_links.h"

#include <fmt/core.h>

namespace mldsnoop::simulation {
namespace {

// A frame takes 2 ms of a link. A burst has up to three wanted streams of a quarter of the link each, and unwanted ones
// of twice the link together.
constexpr uint64_t kLinkSpeed = 4'000'000;
constexpr size_t kBytesOnLink = 1000;
constexpr Duration kFrameTime = 2ms;
constexpr Duration kWantedGap = 4 * kFrameTime;
constexpr size_t kStreamsOfAKind = 3;
constexpr double kShareThatFits = 0.76;  // the rest is for tags, MLD and IGMP
// Long enough to fill a queue of the default queue-time.
constexpr Duration kBurstTime = 48ms;
constexpr Duration kQueueTime = 20ms;
constexpr unsigned kBurstsPerSeed = 12;

const Appliance* as_appliance(const Node* node) { return node->alive ? node->appliance() : nullptr; }

// The hosts that a link reaches directly or through hubs.
void find_hosts_on(const Link* link, const Node* from, std::vector<const Host*>& hosts) {
  if (link == nullptr) return;
  const Node* node = link->far_from(from).node;
  if (const auto* host = dynamic_cast<const Host*>(node)) hosts.push_back(host);
  if (dynamic_cast<const Hub*>(node) == nullptr) return;
  for (const Link* next : node->links) {
    if (next != link) find_hosts_on(next, node, hosts);
  }
}

std::vector<const Host*> hosts_on(const Appliance& appliance, PortId port) {
  std::vector<const Host*> hosts;
  find_hosts_on(appliance.links[port], &appliance, hosts);
  return hosts;
}

bool wants(const Host& host, const StreamId& stream) {
  return SegmentId{host.vlan, host.family} == stream.segment && host.wants(stream.group, stream.source);
}

// The last two bytes number the stream in the burst, and the frame in the stream.
Buffer burst_frame(const StreamId& id, size_t stream, size_t number) {
  const IpAddress group = group_address(id.segment.family, id.group);
  const IpAddress source = source_address(id.segment.family, id.source);
  Buffer payload(kBytesOnLink - Line::kOverhead - data(group, source).size());
  payload[payload.size() - 2] = stream;
  payload.back() = number;
  return datagram(payload, group, source);
}

}  // namespace

FullLinks::FullLinks(Site& site, Judge& judge, bool tells_rate)
    : site_(site),
      network_(site.network),
      judge_(judge),
      tells_rate_(tells_rate),
      reports_(site.network),
      bursts_left_(kBurstsPerSeed) {
  network_.on_frame = [this](const Node& from, PortId port, const Packet& packet, Fate fate) {
    observe(from, port, packet, fate);
  };
}

void FullLinks::observe(const Node& from, PortId port, const Packet& packet, Fate fate) {
  const Appliance* sender = as_appliance(&from);
  // A specific Query shortens the port's timers whether or not it arrives.
  if (sender != nullptr && packet.is_query()) reports_.note_query(*sender, port, packet);
  if (fate == Fate::no_link) {
    if (from.links[port] != nullptr) last_cut_ = network_.now();
    if (!streams_.empty()) cut_at_[{sender, port}] = network_.now();
    return;
  }
  const End& to = from.links[port]->far_from(&from);
  const Appliance* receiver = fate == Fate::arrived ? as_appliance(to.node) : nullptr;
  if (packet.is_membership()) {
    if (receiver != nullptr) reports_.note_received(*receiver, to.port, packet);
  } else if (packet.is_data() && !streams_.empty() && fate == Fate::arrived) {
    Stream& stream = streams_.at(packet.message[packet.message.size() - 2]);
    const size_t number = packet.message.back();
    if (sender != nullptr) stream.passages[sender].crossed[port].set(number);
    if (receiver != nullptr) note_arrival(*receiver, to.port, stream, number);
  }
}

void FullLinks::note_arrival(const Appliance& appliance, PortId port, Stream& stream, size_t number) const {
  const SegmentId segment = stream.id.segment;
  const SwitchView& view = appliance.view();
  if (!view.forwarding() || !view.vlan(segment.vlan).members.contains(port)) return;
  Passage& passage = stream.passages[&appliance];
  // A frame from a port that is thought to be down may be forwarded, and so load a link, but it need not be.
  passage.received.set(number, view.ports_up().contains(port));
  passage.received_at[number] = network_.now();
  passage.ingress.set(port);
  const Forwarding forwarding =
      view.tables().forwarding(segment.vlan, group_address(segment.family, stream.id.group),
                               source_address(segment.family, stream.id.source), PortSet::of(port));
  const PortSet wanted = forwarding.listeners | forwarding.routers | forwarding.unsnooped;
  passage.wanted_on |= forwarding.egress() & wanted;
  passage.flooded_on |= forwarding.egress() - wanted;
}

// The flooded ports that are no router ports, where alone wanted frames compete with spare ones.
std::vector<FullLinks::Target> FullLinks::flooded_ports() const {
  std::vector<Target> found;
  for (const Appliance* appliance : site_.appliances) {
    for (const Host* sender : site_.senders) {
      const SegmentId id{sender->vlan, sender->family};
      const Segment* segment = appliance->alive ? appliance->view().segment(id) : nullptr;
      if (segment == nullptr) continue;
      for (const PortId port : segment->flooded() - segment->routers()) {
        if (records_every_join(*appliance, port, id)) found.push_back({{appliance, port}, id});
      }
    }
  }
  return found;
}

// The streams are chosen for one link, and judged on all. None is chosen if that link would have no contest.
void FullLinks::choose_streams(const Target& target) {
  const auto& [appliance, port] = target.first;
  const SegmentId segment = target.second;
  const std::vector<const Host*> hosts = hosts_on(*appliance, port);
  std::vector<Stream> wanted;
  std::vector<Stream> unwanted;
  for (unsigned index = 0; index < site_.senders.size() * kDataGroups; ++index) {
    Host* sender = site_.senders[index / kDataGroups];
    const StreamId id{{sender->vlan, sender->family}, index % kDataGroups, index / kDataGroups % kSources};
    if (!sender->alive || id.segment != segment || std::count(hosts.begin(), hosts.end(), sender) != 0) continue;
    const bool is_wanted = reports_.asked_since(*appliance, port, id) != kNever ||
                           std::any_of(hosts.begin(), hosts.end(), [&](const Host* host) { return wants(*host, id); });
    (is_wanted ? wanted : unwanted).push_back({id, sender, {}});
  }
  if (wanted.empty() || unwanted.empty()) return;
  const auto pick = [&](std::vector<Stream>& from, size_t count, Duration gap) {
    for (; count > 0 && !from.empty(); --count) {
      std::swap(network_.one_of(from), from.back());
      streams_.push_back({from.back().id, from.back().sender, gap});
      from.pop_back();
    }
  };
  const size_t flooded = std::min<size_t>(unwanted.size(), 1 + network_.below(kStreamsOfAKind));
  pick(unwanted, flooded, static_cast<int>(flooded) * kFrameTime / 2);
  pick(wanted, 1 + network_.below(kStreamsOfAKind), kWantedGap);
}

// Links have their speed only during a burst, as the judge's own probes all leave at one instant.
void FullLinks::set_speed(std::optional<uint64_t> bits_per_second) {
  for (Appliance* appliance : site_.appliances) {
    appliance->lines.assign(appliance->links.size(), Line(bits_per_second.value_or(0)));
    if (tells_rate_) appliance->set_rate(bits_per_second ? fmt::format("{}M", *bits_per_second / 1'000'000) : "auto");
  }
}

// A router sends too, whatever its records say, as one in dense mode would.
void FullLinks::send_burst() {
  const Time start = network_.now();
  for (size_t index = 0; index < streams_.size(); ++index) {
    const Stream& stream = streams_[index];
    size_t number = 0;
    for (Duration offset = network_.up_to(stream.gap); offset <= kBurstTime; offset += stream.gap, ++number) {
      network_.at(start + offset, [&stream, index, number] {
        if (stream.sender->alive) stream.sender->send(burst_frame(stream.id, index, number));
      });
    }
  }
  network_.run_until(start + kBurstTime + static_cast<int>(site_.appliances.size()) * (kQueueTime + 2 * kFrameTime));
}

void FullLinks::check() {
  if (network_.now() < next_burst_ || bursts_left_ == 0 || !judge_.verdict.empty()) return;
  std::vector<Target> targets = flooded_ports();
  const std::optional<Target> last = std::exchange(to_repeat_, std::nullopt);
  const bool repeats = last && std::count(targets.begin(), targets.end(), *last) != 0;
  if (repeats) targets = {*last};
  for (; !targets.empty(); targets.pop_back()) {
    std::swap(network_.one_of(targets), targets.back());
    choose_streams(targets.back());
    if (!streams_.empty()) break;
  }
  if (targets.empty()) return;

  const SegmentId segment = targets.back().second;
  network_.tell(fmt::format("links are full in VLAN {}, {}", segment.vlan, name_of(segment.family)));
  burst_began_ = network_.now();
  set_speed(kLinkSpeed);
  send_burst();
  for (const Appliance* appliance : site_.appliances) {
    for (const PortId port : PortSet::first(appliance->alive ? appliance->links.size() : 0))
      judge_link(*appliance, port);
  }
  set_speed(std::nullopt);
  network_.land_frames();
  streams_.clear();
  --bursts_left_;
  // The second burst of a pair shows whether the first one's drops had the ports asked.
  if (!repeats) to_repeat_ = targets.back();
  next_burst_ = network_.now() + (repeats ? 15s : kTimeToLearn);
}

Time FullLinks::wanted_since(const Appliance& appliance, PortId port, const StreamId& stream) const {
  const Time reported = reports_.asked_since(appliance, port, stream);
  const auto found = overflows_.find({{&appliance, port}, stream.segment});
  if (found == overflows_.end()) return reported;
  const auto& [overflowed, hosts] = found->second;
  // The Query and its answer must have had a whole link, and the record must not have run out since.
  if (appliance.disturbed_at(port) >= overflowed ||
      std::max(last_cut_, judge_.last_loss()) >= overflowed - kTimeToLearn ||
      network_.now() > overflowed + network_.shortest_timers.query_interval || hosts != hosts_on(appliance, port))
    return reported;
  const auto has_waited = [&, since = overflowed](const Host* host) {
    return wants(*host, stream) && host->wanted_since(stream.group, stream.source) < since;
  };
  return std::any_of(hosts.begin(), hosts.end(), has_waited) ? std::min(reported, overflowed + kTimeToLearn) : reported;
}

void FullLinks::judge_link(const Appliance& appliance, PortId port) {
  const SegmentId segment = streams_.front().id.segment;
  if (appliance.links[port] == nullptr || cut_at_[{&appliance, port}] >= burst_began_ ||
      appliance.disturbed_at(port) >= burst_began_ || !records_every_join(appliance, port, segment))
    return;
  double wanted_share = 0;
  bool drops_flooded = false;
  for (Stream& stream : streams_) {
    const Passage& passage = stream.passages[&appliance];
    if (passage.wanted_on.contains(port)) wanted_share += to_seconds(kFrameTime) / to_seconds(stream.gap);
    drops_flooded |=
        (passage.flooded_on - passage.wanted_on).contains(port) && (passage.received & ~passage.crossed[port]).any();
  }
  for (Stream& stream : streams_) {
    const Passage& passage = stream.passages[&appliance];
    const Time since = wanted_since(appliance, port, stream.id);
    if (wanted_share > kShareThatFits || passage.ingress.contains(port)) continue;
    for (size_t number = 0; number < kMostFrames; ++number) {
      if (!passage.received[number] || passage.received_at[number] <= since) continue;
      protected_frames += drops_flooded ? 1 : 0;
      if (passage.crossed[port][number]) continue;
      judge_.verdict = fmt::format("CROWDED OUT: {} p{} loses frame {} of {} from {}, wanted there since {:.3f}",
                                   appliance.name, port, number, group_address(segment.family, stream.id.group).text(),
                                   stream.sender->name, to_seconds(since.time_since_epoch()));
      return;
    }
  }
  if (drops_flooded) overflows_[{{&appliance, port}, segment}] = {burst_began_, hosts_on(appliance, port)};
}

}  // namespace mldsnoop::simulation
