#include "controlplane/app/appliance.h"

#include <fmt/core.h>
#include <sys/socket.h>

#include "common/errors.h"
#include "common/text.h"
#include "common/version.h"
#include "controlplane/app/device_specs.h"
#include "controlplane/app/telemetry.h"
#include "dataplane/device/eal_arguments.h"
#include "dataplane/device/fanout.h"

namespace mldsnoop {
namespace {

constexpr Duration kHousekeepingInterval = 50ms;
// The control thread spins this long after any work before it sleeps, since events tend to come in runs.
constexpr std::chrono::microseconds kSpinTime{100};

// Checks that the devices exist before the EAL starts, since that is slow and its errors are less clear.
std::vector<DeviceSpec> find_devices(const Config& config, const ApplianceOptions& options) {
  std::vector<DeviceSpec> ports = device_specs(config, options.eal_arguments, options.waits_for_devices);
  for (const DeviceSpec& port : ports) {
    for (const DeviceSpec& device : port.devices()) {
      if (!port.request.is_optional) check_device_is_there(device);
    }
  }
  return ports;
}

std::string as_sentence(std::string text) {
  text[0] = static_cast<char>(std::toupper(text[0]));
  return text + ".";
}

// rte_eal_init probes the devices that --vdev declares, so they too need a fanout group of their own.
Eal start_eal(std::vector<std::string> arguments, Eal::Log log) {
  OwnFanoutGroup fanout;
  return {std::move(arguments), std::move(log)};
}

}  // namespace

Appliance::Appliance(ApplianceOptions options, const Config& config, Signals& signals)
    : options_(std::move(options)),
      signals_(signals),
      initial_(config.resolve()),
      log_(initial_.appliance.log_level),
      specs_(find_devices(config, options_)),
      socket_(options_.socket),
      // Until forwarding starts, a DPDK error is quoted in our own error message and not logged again.
      eal_(start_eal(eal_arguments(),
                     [this](bool is_error, std::string_view line) {
                       log_.write(is_error && forwarding_ ? LogLevel::warning : LogLevel::debug,
                                  fmt::format("DPDK: {}", line));
                     })),
      devices_(specs_, eal_, options_.waits_for_devices, initial_.appliance.allow_no_iommu),
      engine_(config, engine_options()),
      console_(engine_, *this),
      notices_(engine_.view(), [this](LogLevel level, const std::string& line) { log_.write(level, line); }),
      stalled_(devices_.worker_count()),
      stalls_(devices_.worker_count()) {
  web_.configure(initial_.appliance);
  console_.file_as_known = options_.file_at_start;
  register_telemetry();
  for (const PortId port : engine_.ports()) {
    for (const std::string& warning : devices_.of(port)->warnings()) warn(warning);
  }
}

std::vector<std::string> Appliance::eal_arguments() const {
  return options_.eal_arguments.empty() ? default_eal_arguments(specs_, initial_.appliance.workers)
                                        : options_.eal_arguments;
}

Engine::Options Appliance::engine_options() const {
  // The bridge's MAC address is derived from the first port's. It must differ, because the address of a Linux interface
  // or a tap is also the host's.
  auto mac = MacAddress::from_word(std::random_device()() * 0x10001ULL);
  for (const PortId port : PortSet::first(specs_.size())) {
    // vhost ports have nearly the same MAC address on every machine, so theirs would not be unique.
    const Device* device = devices_.of(port)->any_device();
    if (device == nullptr || device->facts().driver == "net_vhost") continue;
    mac = device->facts().mac;
    break;
  }
  mac.bytes[0] = ((mac.bytes[0] ^ 0x04) | 0x02) & 0xfe;
  return {.mac = mac, .layout = devices_.layouts(), .workers = devices_.worker_count(), .is_live = true};
}

void Appliance::start_consoles() {
  server_.serve("console", socket_.open(initial_.appliance.viewer_group), [this](const Descriptor& connection) {
    const Session session = session_of(connection);
    return SocketServer::Accepted{console_handler(console_, session), session.is_viewer};
  });
  if (!options_.interactive && !options_.command_file) return;
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw Failure("cannot start the console: " + error_text());
  Descriptor ours(ends[0]);
  Session session = session_of(ours);
  session.owns_appliance = true;
  server_.adopt(std::move(ours), console_handler(console_, session));
  local_console_ =
      std::make_unique<LocalConsole>(Descriptor(ends[1]), options_.command_file, options_.interactive, log_);
}

int Appliance::run() {
  request_exact_naps();
  const size_t held_by_devices = buffers_in_use();
  started_ = Clock::now();
  workers_ = std::make_unique<WorkerPool>(engine_.dataplane(), devices_, eal_);
  workers_->set_busy_poll(initial_.appliance.busy_poll);
  supervisor_ = std::make_unique<Supervisor>(devices_, engine_.dataplane(), workers_->threads(),
                                             static_cast<Supervisor::Listener&>(*this));
  forwarding_ = true;
  log_.write(LogLevel::info,
             fmt::format("mldsnoopd {} is forwarding on {} with {}; console at {}", kVersion,
                         join(engine_.config().port_names(), ", "),
                         workers_->is_inline() ? "one core" : fmt::format("{} worker(s)", devices_.worker_count()),
                         options_.socket));
  supervisor_->deliver();
  engine_.poll({});
  engine_.links_have_just_come_up();
  notices_.catch_up();
  start_consoles();
  ServiceManager::ready();

  loop();

  ServiceManager::stopping();
  const int status = local_console_ ? local_console_->exit_status().value_or(0) : 0;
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
    supervisor_->deliver();
    notices_.catch_up();
    if (now >= next_housekeeping_) do_housekeeping(now);
    const std::chrono::microseconds nap = workers_->is_inline() ? workers_->longest_inline_nap() : 1ms;
    clients_waiting = web_.poll();
    clients_waiting |= server_.poll(naps && !clients_waiting ? nap : 0us);
  }
}

void Appliance::do_housekeeping(Time now) {
  next_housekeeping_ = now + kHousekeepingInterval;
  follow_reload();
  console_.roll_back_if_due();
  if (local_console_ && local_console_->exit_status()) shut_down();
  console_.capture.flush();
  update_telemetry(console_);
  if (std::find(stalled_.begin(), stalled_.end(), true) == stalled_.end()) service_manager_.feed_watchdog(now);
  if (now < next_fault_check_) return;
  next_fault_check_ = now + 1s;
  check_for_faults();
}

void Appliance::check_for_faults() {
  for (const PortId port : engine_.ports()) {
    const PortStatus status = supervisor_->status(port);
    const auto sent = status.is_card ? std::optional(status.stats.sent) : std::nullopt;
    if (!faults_.check(engine_, port, console_.lifetime_counts(port), sent) || !status.is_card) continue;
    warn("port " + engine_.port_name(port) + ": resetting the card, as a queue is dead");
    supervisor_->request_reset(port);
  }
}

void Appliance::fail_over(PortId port) { engine_.fail_over(port); }

void Appliance::set_stalled(unsigned worker, bool is_stalled) {
  stalled_[worker] = is_stalled;
  stalls_[worker] += is_stalled ? 1 : 0;
  engine_.note({.kind = is_stalled ? NoticeKind::fault : NoticeKind::warning,
                .cause = is_stalled ? Cause::worker_stalled : Cause::worker_resumed,
                .worker = static_cast<uint8_t>(worker)});
}

void Appliance::follow_reload() {
  if (!reloading_.reply && signals_.reload.exchange(false)) {
    ServiceManager::reloading();
    reloading_ = console_.execute("reload", signal_session_);
  }
  std::string answer;
  if (!reloading_.reply || Console::advance(reloading_, Format::text, answer) != Progress::done) return;
  if (std::exchange(reloading_, {}).status == 0) {
    log_.write(LogLevel::info, "reloaded the configuration");
    for (const std::string_view line : split(answer, "\n")) {
      if (line.starts_with("Warning: ")) log_.write(LogLevel::warning, line.substr(line.find(' ') + 1));
    }
  } else {
    log_.write(LogLevel::error, fmt::format("the reload was refused and nothing has changed:{}",
                                            trim(answer).substr(answer.find(':') + 1)));
  }
  ServiceManager::ready();
}

bool Appliance::begin_port_change(const Config& config, const Settings& settings, const PortChange& change) {
  std::vector<DeviceSpec> specs =
      device_specs(config, options_.eal_arguments, options_.waits_for_devices && change.may_wait_for_devices);
  Supervisor::Change devices{change.leaving, {}, change.commit, [this, change](const std::exception_ptr& failure) {
                               for (const PortId port : failure ? PortSet() : change.coming)
                                 faults_.forget(port, console_.lifetime_counts(port));
                               change.finish(failure);
                             }};
  auto spec = specs.begin();
  for (const PortId port : settings.existing_ports()) {
    if (change.coming.contains(port)) devices.coming.emplace(port, std::move(*spec));
    ++spec;
  }
  supervisor_->begin(std::move(devices));
  return true;
}

void Appliance::apply_settings(const Settings& settings) {
  for (const PortId port : engine_.ports()) {
    const PortSettings& wanted = settings.ports[port];
    const unsigned opened_for = supervisor_->status(port).mtu;
    if (effects_of_change(engine_.settings().ports[port], wanted).has(Effect::reopen_device) ||
        wanted.mtu.value_or(kStandardMtu) <= opened_for)
      continue;
    throw UsageError(
        fmt::format("port {}: raising mtu above the {} that it started with needs a restart", wanted.name, opened_for));
  }
  web_.configure(settings.appliance);
  if (settings.appliance.viewer_group != engine_.settings().appliance.viewer_group)
    socket_.share_with(settings.appliance.viewer_group);
  log_.set_level(settings.appliance.log_level);
  workers_->set_busy_poll(settings.appliance.busy_poll);
}

Platform::PortInfo Appliance::port_info(PortId port) const {
  const PortStatus status = supervisor_->status(port);
  PortInfo facts{.driver = "none", .tx_queues = 0};
  if (status.facts) facts = {status.facts->driver, status.facts->mac, status.facts->node, status.tx_queues};
  for (const PortStatus::Member& member : status.members) facts.members.emplace_back(member.device, member.state);
  return facts;
}

void Appliance::add_device_counts(PortId port, Counts& counts) const {
  const Device::Stats stats = supervisor_->status(port).stats;
  counts[Counter::rx_missed] += stats.missed;
  counts[Counter::rx_errors] += stats.rx_errors;
  counts[Counter::tx_errors] += stats.tx_errors;
  counts[Counter::worker_stalls] += stalls_[engine_.view().layout(port).home_worker()];
  counts[Counter::rx_no_buffer] += stats.no_buffer;
}

std::vector<Platform::Problem> Appliance::problems() const {
  std::vector<Problem> found;
  for (const PortId port : engine_.ports()) {
    if (!engine_.settings().ports[port].enabled) continue;
    const PortStatus status = supervisor_->status(port);
    for (const std::string& text : status.problems) found.push_back({"absent", port, as_sentence(text)});
    for (const std::string& text : status.shortcomings) found.push_back({"device", port, as_sentence(text)});
    for (const PortStatus::Member& member : status.members) {
      if (!member.finding.empty()) found.push_back({"bond_member", port, member.finding});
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
  // A missing viewer group is a finding only if the operator named it.
  const auto& group = engine_.settings().appliance.viewer_group;
  if (group && group != ApplianceSettings().viewer_group && !socket_.is_shared()) {
    found.push_back({"viewer_group", kNoPort,
                     fmt::format("The socket could not be given to the group {}. Check that it exists.", *group)});
  }
  return found;
}

std::vector<Platform::PoolLevel> Appliance::pools() const {
  std::vector<PoolLevel> levels;
  for (const PoolSet::Level& pool : devices_.pools().levels()) levels.push_back({pool.node, pool.size, pool.in_use});
  return levels;
}

size_t Appliance::buffers_in_use() const {
  size_t total = 0;
  for (const PoolLevel& level : pools()) total += level.in_use;
  return total;
}

// Counts back from the present wall clock, which may have been stepped since the start.
std::chrono::microseconds Appliance::unix_time(Time time) const {
  const auto age = Clock::now() - (started_ + time.time_since_epoch());
  return std::chrono::round<std::chrono::microseconds>((std::chrono::system_clock::now() - age).time_since_epoch());
}

}  // namespace mldsnoop
