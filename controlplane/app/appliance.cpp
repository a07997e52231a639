#include "controlplane/app/appliance.h"

#include <fmt/core.h>
#include <sys/socket.h>

#include "common/errors.h"
#include "common/text.h"
#include "common/version.h"
#include "controlplane/app/telemetry.h"

namespace mldsnoop {
namespace {

// DPDK's build allows no more.
constexpr size_t kMostDevices = 32;
constexpr Duration kHousekeepingInterval = 50ms;
// After work the control thread stays awake this long, since more tends to follow.
constexpr std::chrono::microseconds kSpinTime{100};

std::vector<DeviceSpec> find_devices(const Settings& settings, const std::vector<std::string>& eal_arguments) {
  if (settings.ports.empty())
    throw UsageError("there are no ports; add some with --port NAME=DEVICE or under [port.NAME] in --config FILE");
  for (const PortSettings& port : settings.ports) {
    if (port.device.empty())
      throw UsageError(fmt::format("port {0} has no device; set port.{0}.device, or use --port {0}=DEVICE", port.name));
  }
  std::vector<DeviceSpec> specs = device_specs(settings, eal_arguments);
  for (const DeviceSpec& spec : specs) check_device_is_there(spec);
  return specs;
}

}  // namespace

std::vector<DeviceSpec> device_specs(const Settings& settings, const std::vector<std::string>& eal_arguments) {
  std::vector<DeviceRequest> requests;
  for (const PortSettings& port : settings.ports) {
    if (!port.device.empty())
      requests.push_back({port.name, port.device, port.mtu.value_or(kStandardMtu), port.queues});
  }
  if (requests.size() > kMostDevices)
    throw UsageError(fmt::format("too many ports; the appliance's limit is {}", kMostDevices));
  return resolve_devices(requests, eal_arguments);
}

Appliance::Appliance(ApplianceOptions options, const Config& config, Signals& signals)
    : options_(std::move(options)),
      signals_(signals),
      initial_(config.resolve()),
      log_(initial_.appliance.log_level),
      specs_(find_devices(initial_, options_.eal_arguments)),
      socket_(options_.socket),
      // While starting, DPDK's errors become part of our own one line.
      eal_(eal_arguments(),
           [this](bool is_error, std::string_view line) {
             log_.write(is_error && forwarding_ ? LogLevel::warning : LogLevel::debug, fmt::format("DPDK: {}", line));
           }),
      devices_(specs_, eal_),
      engine_(config, engine_options()),
      console_(engine_, *this),
      notices_(engine_, [this](LogLevel level, const std::string& line) { log_.write(level, line); }),
      stalled_(devices_.worker_count()),
      stalls_(devices_.worker_count()) {
  web_.configure(initial_.appliance);
  register_telemetry();
  for (const Device& device : devices_.devices()) {
    for (const std::string& warning : device.warnings()) log_.write(LogLevel::warning, device.spec().says(warning));
  }
}

std::vector<std::string> Appliance::eal_arguments() const {
  return options_.eal_arguments.empty() ? default_eal_arguments(specs_, initial_.appliance.workers)
                                        : options_.eal_arguments;
}

Engine::Options Appliance::engine_options() const {
  // Close to the first port's, but not the same: a Linux interface's or a tap's address is the host's too.
  MacAddress mac = devices_.devices().front().facts().mac;
  mac.bytes[0] = ((mac.bytes[0] ^ 0x04) | 0x02) & 0xfe;
  return {mac, devices_.layout(), devices_.worker_count()};
}

void Appliance::start_consoles() {
  server_.serve("console", socket_.open(initial_.appliance.viewer_group), [this](const Descriptor& connection) {
    const bool only_looks = is_viewer(connection);
    return StreamServer::Greeting{console_conversation(console_, only_looks), only_looks};
  });
  if (!options_.interactive && !options_.command_file) return;
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw Failure("cannot start the console: " + error_text());
  server_.adopt(Descriptor(ends[0]), console_conversation(console_, false));
  local_console_ =
      std::make_unique<LocalConsole>(Descriptor(ends[1]), options_.command_file, options_.interactive, log_);
}

int Appliance::run() {
  request_exact_naps();
  const size_t held_by_devices = buffers_in_use();
  started_ = Clock::now();
  workers_ = std::make_unique<WorkerPool>(engine_.fabric(), devices_, eal_);
  workers_->set_busy_poll(initial_.appliance.busy_poll);
  supervisor_ = std::make_unique<Supervisor>(devices_, engine_.fabric(), workers_->threads());
  forwarding_ = true;
  log_.write(LogLevel::info,
             fmt::format("mldsnoopd {} is forwarding on {} with {}; console at {}", kVersion,
                         join(engine_.config().port_names(), ", "),
                         workers_->is_inline() ? "one core" : fmt::format("{} worker(s)", devices_.worker_count()),
                         options_.socket));
  take_findings();
  engine_.poll({});
  engine_.bridge().links_have_just_come_up();
  notices_.catch_up();
  start_consoles();
  ServiceManager::ready();

  loop();

  ServiceManager::stopping();
  const int status = local_console_ ? local_console_->verdict().value_or(0) : 0;
  local_console_.reset();
  supervisor_.reset();
  workers_.reset();
  forwarding_ = false;
  log_.write(LogLevel::debug,
             fmt::format("packet buffers in use: {} before forwarding, {} after", held_by_devices, buffers_in_use()));
  log_.write(LogLevel::info, "stopped");
  return status;
}

void Appliance::loop() {
  Clock::time_point awake_until;
  Time last_served = kNever;
  bool clients_waiting = false;
  while (!signals_.stop.load(std::memory_order_relaxed)) {
    const Clock::time_point clock = Clock::now();
    const Time now(std::chrono::floor<Duration>(clock - started_));
    bool busy = engine_.poll(now);
    if (workers_->is_inline()) busy |= workers_->poll_inline() != 0;
    if (busy) awake_until = clock + kSpinTime;
    const bool naps = clock > awake_until && !engine_.settings().appliance.busy_poll;
    if (!naps && !clients_waiting && now == last_served) continue;

    last_served = now;
    notices_.catch_up();
    if (now >= next_housekeeping_) keep_house(now);
    const std::chrono::microseconds nap = workers_->is_inline() ? kWorkerNap : 1ms;
    clients_waiting = web_.poll();
    clients_waiting |= server_.poll(naps && !clients_waiting ? nap : 0us);
  }
}

void Appliance::keep_house(Time now) {
  next_housekeeping_ = now + kHousekeepingInterval;
  take_findings();
  if (signals_.reload.exchange(false)) reload();
  if (local_console_ && local_console_->verdict()) shut_down();
  console_.capture.flush();
  update_telemetry(console_);
  if (std::find(stalled_.begin(), stalled_.end(), true) == stalled_.end()) service_manager_.feed_watchdog(now);
  if (now < next_fault_check_) return;
  next_fault_check_ = now + 1s;
  for (const PortId port : engine_.ports()) {
    Device& device = devices_.devices()[port];
    const bool is_card = device.spec().kind == DeviceSpec::Kind::pci;
    const auto sent = is_card ? std::optional(device.tally(Device::Tally::sent)) : std::nullopt;
    if (!faults_.check(engine_, port, console_.lifetime_counts(port), sent) || !is_card) continue;
    log_.write(LogLevel::warning, device.spec().says("resetting the card, as a queue is dead"));
    device.request_reset();
  }
}

void Appliance::take_findings() {
  using Kind = Supervisor::Finding::Kind;
  for (const Supervisor::Finding& finding : supervisor_->take_findings()) {
    if (finding.kind == Kind::link_up || finding.kind == Kind::link_down) {
      engine_.bridge().set_link(finding.index, finding.kind == Kind::link_up);
    } else if (finding.kind == Kind::cannot_reopen) {
      log_.write(LogLevel::error, finding.text);
    } else {
      const bool stalled = stalled_[finding.index] = finding.kind == Kind::worker_stalled;
      stalls_[finding.index] += stalled ? 1 : 0;
      engine_.bridge().recorder().note({.kind = stalled ? NoticeKind::fault : NoticeKind::warning,
                                        .cause = stalled ? Cause::worker_stalled : Cause::worker_resumed,
                                        .worker = static_cast<uint8_t>(finding.index)});
    }
  }
}

void Appliance::reload() {
  ServiceManager::reloading();
  try {
    console_.reload(std::nullopt);
    log_.write(LogLevel::info, "reloaded the configuration");
  } catch (const std::runtime_error& error) {
    log_.write(LogLevel::error, fmt::format("the reload was refused and nothing has changed: {}", error.what()));
  }
  ServiceManager::ready();
}

Config Appliance::load_config(const std::string& file) const {
  return ConfigSources{file, options_.config.ports, options_.config.assignments}.load();
}

void Appliance::adopt(const Settings& settings) {
  for (const PortId port : engine_.ports()) {
    if (settings.ports[port].mtu.value_or(kStandardMtu) <= specs_[port].request.mtu) continue;
    throw UsageError(specs_[port].says(
        fmt::format("raising mtu above the {} that it started with needs a restart", specs_[port].request.mtu)));
  }
  web_.configure(settings.appliance);
  if (settings.appliance.viewer_group != engine_.settings().appliance.viewer_group)
    socket_.share_with(settings.appliance.viewer_group);
  log_.set_level(settings.appliance.log_level);
  workers_->set_busy_poll(settings.appliance.busy_poll);
}

Host::PortFacts Appliance::port_facts(PortId port) const {
  const Device::Facts& facts = devices_.devices()[port].facts();
  return {facts.driver, facts.mac, facts.node, devices_.devices()[port].plan().tx_queues};
}

void Appliance::add_device_counts(PortId port, Counts& counts) const {
  const Device& device = devices_.devices()[port];
  counts[Counter::rx_missed] += device.tally(Device::Tally::missed);
  counts[Counter::rx_errors] += device.tally(Device::Tally::rx_errors);
  counts[Counter::tx_errors] += device.tally(Device::Tally::tx_errors);
  counts[Counter::worker_stalls] += stalls_[engine_.fabric().ports[port].layout.home_worker()];
  counts[Counter::rx_no_buffer] += device.tally(Device::Tally::no_buffer);
}

std::vector<Host::Shortcoming> Appliance::shortcomings() const {
  std::vector<Shortcoming> found;
  for (const PortId port : engine_.ports()) {
    for (std::string& text : devices_.devices()[port].shortcomings()) {
      text[0] = static_cast<char>(std::toupper(text[0]));
      found.push_back({"device", port, text + "."});
    }
  }
  if (const auto processor = eal_.shared_processor()) {
    found.push_back(
        {"shared_core", kNoPort,
         fmt::format(
             "A worker shares core {} with another or with the control thread, and loses frames while it waits. "
             "Lower workers, or allow {} cores (CPUAffinity).",
             *processor, devices_.worker_count() + 1)});
  }
  // The default group need not exist.
  const auto& group = engine_.settings().appliance.viewer_group;
  if (group && group != ApplianceSettings().viewer_group && !socket_.is_shared()) {
    found.push_back({"viewer_group", kNoPort,
                     fmt::format("The socket could not be given to the group {}. Check that it exists.", *group)});
  }
  return found;
}

std::vector<Host::PoolLevel> Appliance::pools() const {
  std::vector<PoolLevel> levels;
  for (const PacketPool& pool : devices_.pools()) levels.push_back({pool.node(), pool.size(), pool.in_use()});
  return levels;
}

size_t Appliance::buffers_in_use() const {
  size_t total = 0;
  for (const PoolLevel& level : pools()) total += level.in_use;
  return total;
}

// From the wall clock as it is now, which may have been set since the start.
std::chrono::microseconds Appliance::unix_time(Time time) const {
  const auto age = Clock::now() - (started_ + time.time_since_epoch());
  return std::chrono::round<std::chrono::microseconds>((std::chrono::system_clock::now() - age).time_since_epoch());
}

}  // namespace mldsnoop
