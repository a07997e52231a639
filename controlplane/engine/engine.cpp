#include "controlplane/engine/engine.h"

namespace mldsnoop {
namespace {

Bridge::Devices devices_of(const Fabric& fabric, unsigned unset_mtu) {
  Bridge::Devices devices{unset_mtu};
  for (const Fabric::Port& port : fabric.ports) {
    devices.reordering.set(devices.max_mtus.size(), port.layout.rx_workers.size() > 1);
    devices.max_mtus.push_back(port.layout.max_mtu);
  }
  return devices;
}

}  // namespace

Engine::Engine(Config config, const Options& options)
    : config_(std::move(config)),
      settings_(config_.resolve()),
      fabric_(options.layout.empty() ? std::vector<PortLayout>(settings_.ports.size()) : options.layout,
              options.workers),
      bridge_(fabric_.tables, *this, settings_.appliance.bridge_mac.value_or(options.mac),
              devices_of(fabric_, options.unset_mtu)),
      fetched_reports_(fabric_.lanes.size() * kFamilies.size()) {
  configure();
}

void Engine::apply(Config config, Settings settings) {
  config_ = std::move(config);
  settings_ = std::move(settings);
  configure();
}

void Engine::configure() {
  bridge_.configure(settings_);
  streams_.configure(settings_.appliance.streams, settings_.appliance.stream_timeout);
}

void Engine::set_in_vlan(const SettingKey& key, std::optional<std::string_view> value) {
  const VlanId id = key.vlan.value();
  settings_.vlans[id] = config_.change(key, value, [&] { return config_.resolve_vlan(id, settings_.every_vlan); });
  bridge_.configure_vlan(id, settings_.vlans[id]);
}

bool Engine::poll(Time now) {
  bridge_.advance(now);
  bool busy = drain_events();
  for (const Family family : kFamilies)
    bridge_.snooping().note_loss(family, fabric_.take_ports_with_lost_reports(family), Cause::ring_full);
  for (const PortId port : std::exchange(ports_with_frames_, {})) {
    fabric_.ports[port].own_frames.commit();
    fabric_.wake_home_worker(port);
  }
  busy |= streams_.advance(now);
  busy |= fabric_.tables.maintain();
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
  auto reports = fetched_reports_.begin();
  for (Lane& lane : fabric_.lanes) {
    for (MessageRing& ring : lane.reports) *reports++ = ring.fetch();
  }
  // Before the events, so that a capture shows a frame ahead of what it provokes.
  if (tap_ != nullptr) busy = drain_captures();
  for (Lane& lane : fabric_.lanes) {
    for (MessageRing& ring : lane.queries) {
      // Not beyond what is there now, or a flood of Queries would keep us here.
      const uint64_t end = ring.committed();
      do {
        busy |= handle(ring.fetch());
      } while (ring.fetched() < end);
    }
    busy |= handle(lane.notes.fetch());
  }
  for (const Bytes events : fetched_reports_) busy |= handle(events);
  return busy;
}

bool Engine::drain_captures() {
  bool busy = false;
  for (WorkerState& worker : fabric_.workers) {
    for (Bytes frames = worker.captured.fetch(); !frames.empty(); busy = true) {
      const auto& frame = pop_message<CapturedFrame>(frames);
      if (tap_ != nullptr) tap_->received(frame);
    }
  }
  return busy;
}

// What is still in the rings belongs to the tap that is going, or to none.
void Engine::set_tap(Tap* tap) {
  bridge_.set_capturing(false);
  while (drain_captures()) {
  }
  tap_ = tap;
  bridge_.set_capturing(tap != nullptr);
}

bool Engine::send(PortId port, Bytes frame) {
  if (!bridge_.forwarding()) return true;
  if (fabric_.ports[port].own_frames.stage<OwnFrame>(frame) == nullptr) return false;
  ports_with_frames_.set(port);
  if (tap_ != nullptr) tap_->made(port, frame);
  return true;
}

Counts Engine::counts(PortId port) const {
  Counts sum = fabric_.counts(port);
  sum += bridge_.recorder().counts[port];
  return sum;
}

Counts Engine::total_counts() const {
  Counts sum;
  for (const PortId port : ports()) sum += counts(port);
  return sum;
}

}  // namespace mldsnoop
