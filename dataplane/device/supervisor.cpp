#include "dataplane/device/supervisor.h"

#include <csignal>

#include "common/errors.h"

namespace mldsnoop {
namespace {

using namespace std::chrono_literals;
using Kind = Supervisor::Finding::Kind;

constexpr auto kCheckInterval = 100ms;

}  // namespace

void interrupt_worker(pthread_t thread) {
  struct sigaction action{};
  action.sa_handler = [](int) {};
  sigaction(SIGURG, &action, nullptr);
  pthread_kill(thread, SIGURG);
}

Supervisor::Supervisor(DeviceSet& devices, Fabric& fabric, std::vector<pthread_t> worker_threads)
    : devices_(devices),
      fabric_(fabric),
      worker_threads_(std::move(worker_threads)),
      links_(devices.devices().size()),
      stalls_(fabric),
      stalled_(worker_threads_.size()) {
  for (const PortId port : PortSet::first(links_.size())) {
    links_[port].interface = query_interface(devices.devices()[port].spec().interface).value_or(InterfaceState{});
    check_link(port);
  }
  thread_ = std::thread([this] { run(); });
}

Supervisor::~Supervisor() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  thread_.join();
}

bool Supervisor::pause(std::chrono::milliseconds time) {
  std::unique_lock lock(mutex_);
  return !wake_.wait_for(lock, time, [this] { return stopping_; });
}

void Supervisor::run() {
  pthread_setname_np(pthread_self(), "supervisor");
  while (pause(kCheckInterval)) {
    for (const PortId port : PortSet::first(links_.size())) {
      devices_.devices()[port].collect_tallies();
      check_link(port);
    }
    for (unsigned worker = 0; worker < worker_threads_.size(); ++worker) check_worker(worker);
  }
}

void Supervisor::check_worker(unsigned worker) {
  const unsigned still_for = stalls_.check(worker);
  if (still_for > 0) interrupt_worker(worker_threads_[worker]);
  const bool stalled = still_for >= StallDetector::kChecksToStall;
  if (stalled != stalled_[worker]) report({stalled ? Kind::worker_stalled : Kind::worker_resumed, worker});
  stalled_[worker] = stalled;
}

void Supervisor::check_link(PortId port) {
  const Device& device = devices_.devices()[port];
  Link& link = links_[port];
  bool up = false;
  bool bounced = false;
  bool replaced = false;
  const bool needs_reset = device.wants_reset();
  if (device.spec().interface.empty()) {
    up = !needs_reset && device.driver_reports_link();
  } else {
    const InterfaceState now = query_interface(device.spec().interface).value_or(InterfaceState{});
    up = now.up();
    replaced = now.index != link.interface.index;
    bounced = replaced || now.carrier_changes != link.interface.carrier_changes;
    link.interface = now;
  }
  if (link.up && (!up || bounced)) {
    link.up = false;
    report({Kind::link_down, port});
  }
  if (needs_reset && detach(port)) reattach(port, &Device::reset);
  // An AF_XDP socket outlasts a dead link, and its driver cannot bind to the same interface twice.
  link.is_stale |= !link.up && device.can_reopen() && device.is_open() && (replaced || !device.uses_xdp());
  // AF_PACKET keeps a dead link's frames and blocks once its ring is full, and no socket outlasts its interface.
  if (link.is_stale && detach(port)) {
    devices_.devices()[port].close();
    link.is_stale = false;
  }
  if (!link.up && up && !link.is_stale && (device.is_open() || reattach(port, &Device::reopen))) {
    link.up = true;
    report({Kind::link_up, port});
  }
}

// Returns false if a worker may still be using the device.
bool Supervisor::detach(PortId port) {
  fabric_.set_attached(port, false);
  const uint64_t grace_period = fabric_.tables.reclaimer.start_grace_period();
  for (auto waited = 0ms; !fabric_.tables.reclaimer.has_passed(grace_period); waited += 1ms) {
    if (!pause(1ms) || waited > kCheckInterval) return false;
    for (const pthread_t thread : worker_threads_) interrupt_worker(thread);
  }
  return true;
}

bool Supervisor::reattach(PortId port, void (Device::*revive)()) {
  constexpr auto kRetryInterval = 5s;
  const auto now = std::chrono::steady_clock::now();
  if (now < links_[port].next_attempt) return false;
  try {
    (devices_.devices()[port].*revive)();
    fabric_.set_attached(port, true);
    return true;
  } catch (const Failure& failure) {
    links_[port].next_attempt = now + kRetryInterval;
    report({Kind::cannot_reopen, port, failure.what()});
    return false;
  }
}

void Supervisor::report(Finding finding) {
  const std::lock_guard lock(mutex_);
  findings_.push_back(std::move(finding));
}

std::vector<Supervisor::Finding> Supervisor::take_findings() {
  const std::lock_guard lock(mutex_);
  return std::exchange(findings_, {});
}

}  // namespace mldsnoop
