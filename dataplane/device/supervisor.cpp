#include "dataplane/device/supervisor.h"

#include <csignal>

#include "common/errors.h"

namespace mldsnoop {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto kCheckInterval = 100ms;

}  // namespace

void interrupt_worker(pthread_t thread) {
  struct sigaction action{};
  action.sa_handler = [](int) {};
  sigaction(SIGURG, &action, nullptr);
  pthread_kill(thread, SIGURG);
}

Supervisor::Supervisor(DeviceSet& devices, Dataplane& dataplane, std::vector<pthread_t> worker_threads,
                       Listener& listener)
    : devices_(devices),
      dataplane_(dataplane),
      worker_threads_(std::move(worker_threads)),
      listener_(listener),
      stalls_(dataplane),
      stalled_(worker_threads_.size()) {
  for (const PortId port : PortSet::all()) {
    PortBackend* backend = devices.of(port);
    if (backend == nullptr) continue;
    const bool is_present = !dataplane.layout(port).is_absent();
    backend->poll_link();
    reported_[port] = {is_present, is_present, backend->bond().distributing};
    report_speed(port);
    report_link(port, backend->is_up());
    report_problems(port);
  }
  thread_ = std::thread([this] { run(); });
}

Supervisor::~Supervisor() {
  supervisor_tasks_.close();
  control_tasks_.close();
  thread_.join();
}

void Supervisor::run() {
  pthread_setname_np(pthread_self(), "supervisor");
  for (Clock::time_point next_check = Clock::now();
       supervisor_tasks_.run(std::chrono::ceil<std::chrono::milliseconds>(next_check - Clock::now()));) {
    if (Clock::now() < next_check) continue;
    for (const PortId port : PortSet::all()) {
      if (devices_.of(port) != nullptr) check_port(port);
    }
    for (unsigned worker = 0; worker < worker_threads_.size(); ++worker) check_worker(worker);
    next_check = Clock::now() + kCheckInterval;
  }
}

void Supervisor::check_worker(unsigned worker) {
  const unsigned still_for = stalls_.check(worker);
  if (still_for > 0) interrupt_worker(worker_threads_[worker]);
  const bool stalled = still_for >= StallDetector::kChecksToStall;
  if (stalled != stalled_[worker])
    control_tasks_.post([this, worker, stalled] { listener_.set_stalled(worker, stalled); });
  stalled_[worker] = stalled;
}

void Supervisor::report_link(PortId port, bool up) {
  if (std::exchange(reported_[port].is_up, up) == up) return;
  // The engine forgets the speed of a device that is unplugged.
  if (!up) reported_[port].speed.reset();
  control_tasks_.post([this, port, up] { listener_.set_link(port, up); });
}

void Supervisor::report_speed(PortId port) {
  const uint64_t speed = devices_.of(port)->link_speed();
  if (std::exchange(reported_[port].speed, speed) != speed)
    control_tasks_.post([this, port, speed] { listener_.set_link_speed(port, speed); });
}

void Supervisor::report_problems(PortId port) {
  const PortBackend& backend = *devices_.of(port);
  PortStatus status = backend.status();
  const std::vector<std::string> known = std::exchange(reported_[port].problems, status.problems);
  for (const std::string& problem : status.problems) {
    if (std::count(known.begin(), known.end(), problem) == 0)
      control_tasks_.post([this, line = backend.spec().port_message(problem)] { listener_.warn(line); });
  }
  const std::lock_guard lock(mutex_);
  statuses_[port] = std::move(status);
}

// A link loss is reported before the slow device calls, and a link's return only after them.
void Supervisor::check_port(PortId port) {
  PortBackend& backend = *devices_.of(port);
  Reported& reported = reported_[port];
  if (backend.poll_link() || !backend.is_up()) report_link(port, false);
  backend.recover([&] { return detach_workers(port); }, [this] { return await_workers(); });

  const bool is_present = backend.any_device() != nullptr;
  if (reported.is_plugged && !is_present && detach_workers_blocking(port)) {
    report_link(port, false);
    reported.is_plugged = false;
    devices_.lay_out(port);
    control_tasks_.post([this, port] { listener_.unplug(port); });
  }
  if (is_present && !std::exchange(reported.is_plugged, true)) {
    for (const std::string& line : backend.warnings()) control_tasks_.post([this, line] { listener_.warn(line); });
    control_tasks_.post([this, port, layout = devices_.lay_out(port)] { listener_.plug(port, layout); });
    if (!control_tasks_.finish()) return;
  }
  if (backend.is_usable()) dataplane_.set_attached(port, true);
  const unsigned members = backend.bond().distributing;
  if (std::exchange(reported.members, members) != members && reported.is_up && members != 0)
    control_tasks_.post([this, port] { listener_.fail_over(port); });
  report_problems(port);
  report_speed(port);
  report_link(port, backend.is_up());
}

bool Supervisor::await_workers() {
  const uint64_t grace_period = dataplane_.tables.reclaimer.start_grace_period();
  for (auto waited = 0ms; !dataplane_.tables.reclaimer.has_passed(grace_period); waited += 1ms) {
    if (waited > kCheckInterval) return false;
    // Workers are signalled only after 10 ms, so that one that is merely busy has no system call cut short.
    for (const pthread_t thread : waited > 10ms ? worker_threads_ : std::vector<pthread_t>()) interrupt_worker(thread);
    std::this_thread::sleep_for(1ms);
  }
  return true;
}

bool Supervisor::detach_workers(PortId port) {
  dataplane_.set_attached(port, false);
  return await_workers();
}

bool Supervisor::detach_workers_blocking(PortId port) {
  while (!detach_workers(port)) {
    if (supervisor_tasks_.is_closed()) return false;
    for (unsigned worker = 0; worker < worker_threads_.size(); ++worker) check_worker(worker);
  }
  return true;
}

void Supervisor::begin(Change change) {
  supervisor_tasks_.post([this, change = std::move(change)] { apply_change(change); });
}

// A leaving port keeps its device until the new ones are open, unless one of those needs it.
std::map<PortId, std::unique_ptr<PortBackend>> Supervisor::open_devices(const Change& change) {
  std::map<PortId, std::unique_ptr<PortBackend>> opened;
  for (const auto& [port, spec] : change.coming) {
    for (const DeviceSpec& device : spec.devices()) {
      if (!spec.request.is_optional && !device.interface.empty()) check_device_is_there(device);
    }
  }
  for (const auto& [port, spec] : change.coming) {
    for (const PortId leaving : change.leaving) {
      if (!devices_.of(leaving)->spec().clashes_with(spec)) continue;
      report_link(leaving, false);
      if (!detach_workers_blocking(leaving)) throw Failure("the appliance is stopping");
      devices_.of(leaving)->release();
      devices_.lay_out(leaving);
      if (std::exchange(reported_[leaving].is_plugged, false))
        control_tasks_.post([this, leaving] { listener_.unplug(leaving); });
    }
    opened[port] = devices_.open(spec);
  }
  return opened;
}

void Supervisor::apply_change(const Change& change) {
  const auto failure = std::make_shared<std::exception_ptr>();
  const auto attempt = [failure](const auto& step) {
    try {
      step();
    } catch (const std::runtime_error&) {
      *failure = std::current_exception();
    } catch (const std::bad_alloc&) {
      *failure =
          std::make_exception_ptr(Failure("there is not enough memory to open the device, so nothing has changed"));
    }
  };
  std::map<PortId, std::unique_ptr<PortBackend>> opened;
  attempt([&] { opened = open_devices(change); });
  if (!*failure) control_tasks_.post([attempt, commit = change.commit] { attempt(commit); });
  if (!control_tasks_.finish()) return;
  if (*failure) opened.clear();
  for (const PortId port : change.leaving) {
    if (*failure) {
      check_port(port);
    } else if (detach_workers_blocking(port)) {
      devices_.install(port, nullptr);
      reported_[port] = {};
      const std::lock_guard lock(mutex_);
      statuses_[port] = {};
    }
  }
  for (auto& [port, backend] : opened) {
    if (supervisor_tasks_.is_closed()) return;
    devices_.install(port, std::move(backend));
    check_port(port);
  }
  control_tasks_.post([failure, finish = change.finish] { finish(*failure); });
}

void Supervisor::request_reset(PortId port) {
  supervisor_tasks_.post([this, port] {
    if (PortBackend* backend = devices_.of(port)) backend->request_reset();
  });
}

PortStatus Supervisor::status(PortId port) const {
  const std::lock_guard lock(mutex_);
  return statuses_[port];
}

}  // namespace mldsnoop
