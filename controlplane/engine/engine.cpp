#include "controlplane/engine/engine.h"

#include "common/wire/packet.h"

namespace mldsnoop {
namespace {

std::function<uint64_t()> nonce_source(bool is_live) {
  if (!is_live) return std::mt19937_64();  // NOLINT(cert-msc32-c,cert-msc51-cpp): a replay repeats itself
  return [device = std::make_shared<std::random_device>()] { return uint64_t{(*device)()} << 32 | (*device)(); };
}

}  // namespace

Engine::Engine(Config config, const Options& options)
    : config_(std::move(config)),
      settings_(config_.resolve()),
      dataplane_(options.layout.empty() ? std::vector<PortLayout>(settings_.ports.size()) : options.layout,
                 options.workers),
      bridge_(dataplane_.tables, *this, settings_.appliance.bridge_mac.value_or(options.mac), options.unset_mtu,
              nonce_source(options.is_live)),
      ports_(settings_.existing_ports()) {
  for (const PortId port : ports_) {
    names_.assign(port, settings_.ports[port].name, 0);
    if (const PortLayout& layout = dataplane_.layout(port); !layout.is_absent())
      bridge_.set_device(port, {{layout.max_mtu, layout.reorders()}});
  }
  bridge_.watch_streams(streams_);
  configure(streams_.prepare(settings_.appliance.streams, settings_.appliance.stream_timeout, ports_));
}

Engine::Prepared Engine::prepare(Config config, Settings settings) const {
  StreamMonitor::Prepared streams =
      streams_.prepare(settings.appliance.streams, settings.appliance.stream_timeout, settings.existing_ports());
  return {std::move(config), std::move(settings), std::move(streams)};
}

void Engine::commit(Prepared prepared) {
  Settings& settings = prepared.settings;
  const PortSet wanted = settings.existing_ports();
  for (const PortId port : ports_) {
    if (effects_of_change(settings_.ports[port], settings.ports[port]).has(Effect::reopen_device)) unplug(port);
  }
  const PortSet before = std::exchange(ports_, wanted);
  for (const PortId port : wanted - before) {
    names_.assign(port, settings.ports[port].name, bridge_.journal().sequence());
    counts_of_earlier_ports_[port] = counts_of_number(port);
    queue_stats_of_earlier_ports_[port] = dataplane_.queue_stats(port);
    dataplane_.clear_longest_waits(port);
    bridge_.recorder().note({.kind = NoticeKind::port_attached, .port = port});
  }
  config_ = std::move(prepared.config);
  settings_ = std::move(settings);
  configure(std::move(prepared.streams));
  for (const PortId port : before - wanted) forget(port);
}

void Engine::configure(StreamMonitor::Prepared streams) {
  // The caller has already shown the configuration's warnings to the operator, so discard them.
  config_.take_warnings();
  publish_egress_policy();
  bridge_.configure(settings_);
  streams_.commit(std::move(streams));
}

uint64_t Engine::rate(PortId port) const {
  const auto speed = link_speeds_.find(port);
  return settings_.ports[port].rate.value_or(speed != link_speeds_.end() ? speed->second : kUnlimitedRate);
}

void Engine::set_link_speed(PortId port, uint64_t speed) {
  link_speeds_[port] = speed;
  publish_egress_policy();
}

void Engine::publish_egress_policy() {
  // Two Ethernet clocks may differ by 200 ppm. Sending that much slower than a card's link keeps its ring from filling.
  constexpr uint64_t kClockTolerance = 5000;
  EgressPolicy policy{.priority_dscp = settings_.appliance.priority_dscp,
                      .control_priority = static_cast<uint8_t>(settings_.appliance.control_priority)};
  for (const PortId port : ports_) {
    const PortSettings& wanted = settings_.ports[port];
    const uint64_t in_force = rate(port);
    policy.limited.set(port, in_force != kUnlimitedRate);
    policy.ports[port] = {.queue_time = wanted.queue_time, .trust = wanted.trust};
    if (in_force != kUnlimitedRate)
      policy.ports[port].set_rate(wanted.rate ? in_force : in_force - in_force / kClockTolerance);
  }
  dataplane_.publish(policy);
}

void Engine::follow_spare_drops(Time now) {
  constexpr Duration kInterval = 200ms;
  for (const PortId port : dataplane_.take_ports_with_spare_drops() & ports_) {
    if (now < next_spare_drop_note_[port]) continue;
    next_spare_drop_note_[port] = now + kInterval;
    bridge_.note_spare_drops(port);
  }
}

void Engine::forget(PortId port) {
  Recorder& recorder = bridge_.recorder();
  recorder.note({.kind = NoticeKind::port_detached, .port = port});
  recorder.evidence.forget(port);
  recorder.memberships.forget(port);
  recorder.journal.forget_problems(port);
  streams_.forget_port(port);
}

void Engine::plug(PortId port, const PortLayout& layout) {
  dataplane_.set_layout(port, layout);
  bridge_.set_device(port, {{layout.max_mtu, layout.reorders()}});
  if (settings_.ports[port].mtu) bridge_.configure(settings_);
}

void Engine::plug_virtual(PortId port) {
  plug(port, {});
  dataplane_.set_attached(port, true);
  bridge_.set_link(port, true);
}

void Engine::unplug(PortId port) {
  link_speeds_.erase(port);
  bridge_.set_device(port, std::nullopt);
  dataplane_.set_attached(port, false);
  dataplane_.set_layout(port, PortLayout::absent());
}

void Engine::set_in_vlan(const SettingKey& key, std::optional<std::string_view> value) {
  const VlanId id = key.vlan.value();
  settings_.vlans[id] = config_.change(key, value, [&] { return config_.resolve_vlan(id, settings_.every_vlan); });
  config_.take_warnings();
  bridge_.configure_vlan(id, settings_.vlans[id]);
}

bool Engine::poll(Time now) {
  bridge_.advance(now);
  bool busy = drain_events();
  for (const Family family : kFamilies)
    bridge_.snooping().note_loss(family, dataplane_.take_ports_with_lost_reports(family), Cause::ring_full);
  follow_spare_drops(now);
  for (const PortId port : std::exchange(ports_with_frames_, {})) {
    dataplane_.tx_port(port)->own_frames.commit();
    dataplane_.wake_home_worker(port);
  }
  busy |= streams_.advance(now);
  busy |= dataplane_.tables.maintain();
  return busy || next_deadline() <= now;
}

bool Engine::handle(Bytes events) {
  if (events.empty()) return false;
  while (!events.empty()) bridge_.handle(pop_message<Event>(events));
  bridge_.flush();
  return true;
}

// A Query applied after its answer would cut the listener off. So Reports are taken from their rings first and applied
// last: whatever Query they answer was queued before them, and is applied in between.
bool Engine::drain_events() {
  bool busy = false;
  const auto& rx_queues = dataplane_.queue_map().rx_queues;
  fetched_reports_.resize(rx_queues.size() * kFamilies.size());
  auto reports = fetched_reports_.begin();
  for (const auto& rx_queue : rx_queues) {
    for (MessageRing& ring : rx_queue->reports) *reports++ = ring.fetch();
  }
  // Captured frames come before the events, so that a capture shows a frame ahead of the frames that it provokes.
  if (tap_ != nullptr) busy = drain_captures();
  for (const auto& rx_queue : rx_queues) {
    for (MessageRing& ring : rx_queue->queries) {
      // Stop at what the ring holds now, or a flood of Queries would keep the control thread in this loop.
      const uint64_t end = ring.committed();
      do {
        busy |= handle(ring.fetch());
      } while (ring.fetched() < end);
    }
    busy |= handle(rx_queue->notes.fetch());
  }
  for (const Bytes events : fetched_reports_) busy |= handle(events);
  return busy;
}

bool Engine::drain_captures() {
  bool busy = false;
  for (WorkerState& worker : dataplane_.workers) {
    for (Bytes frames = worker.captured.fetch(); !frames.empty(); busy = true) {
      const auto& frame = pop_message<CapturedFrame>(frames);
      if (tap_ != nullptr) tap_->received(frame);
    }
  }
  return busy;
}

// Frames that are still in the capture rings go to the old tap, or are discarded if there was none.
void Engine::set_tap(CaptureTap* tap) {
  bridge_.set_capturing(false);
  while (drain_captures()) {
  }
  tap_ = tap;
  bridge_.set_capturing(tap != nullptr);
}

bool Engine::send(PortId port, Bytes frame) {
  if (!bridge_.forwarding() || dataplane_.tx_port(port) == nullptr) return true;
  OwnFrame* copy = dataplane_.tx_port(port)->own_frames.stage<OwnFrame>(frame);
  if (copy == nullptr) return false;
  if (wire::read_tag(frame))
    wire::set_priority(reinterpret_cast<uint8_t*>(copy + 1), settings_.appliance.control_priority);
  ports_with_frames_.set(port);
  if (tap_ != nullptr) tap_->sent(port, copy->frame());
  return true;
}

bool Engine::is_backlogged(PortId port) const {
  // About 300 Queries, which a link of 10 Mbit/s sends in 30 ms.
  constexpr size_t kLongestBacklog = 32768;
  const Dataplane::TxPort* tx_port = dataplane_.tx_port(port);
  return tx_port != nullptr && tx_port->own_frames.backlog() > kLongestBacklog;
}

Counts Engine::counts(PortId port) const {
  Counts sum = counts_of_number(port);
  if (const auto earlier = counts_of_earlier_ports_.find(port); earlier != counts_of_earlier_ports_.end())
    sum -= earlier->second;
  return sum;
}

Counts Engine::counts_of_number(PortId port) const {
  Counts sum = dataplane_.counts(port);
  sum += bridge_.recorder().counts[port];
  return sum;
}

QueueStats Engine::queue_stats(PortId port) const {
  QueueStats stats = dataplane_.queue_stats(port);
  if (const auto earlier = queue_stats_of_earlier_ports_.find(port); earlier != queue_stats_of_earlier_ports_.end())
    subtract(stats, earlier->second);
  return stats;
}

Counts Engine::total_counts() const {
  Counts sum;
  for (const PortId port : ports()) sum += counts(port);
  return sum;
}

}  // namespace mldsnoop
