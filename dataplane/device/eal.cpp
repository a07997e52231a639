#include "dataplane/device/eal.h"

#include <dlfcn.h>
#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_version.h>
#include <sched.h>

#include <algorithm>
#include <set>
#include <utility>

#include "common/errors.h"
#include "dataplane/device/huge_pages.h"
#include "dataplane/device/pci_card.h"

namespace mldsnoop {
namespace {

constexpr size_t kBufferOverhead = 512;
constexpr size_t kBaseMegabytes = 64;
// Plain memory cannot grow as huge pages can, but costs nothing until it is used.
constexpr size_t kMegabytesForLaterPorts = 512;

bool is_missing_card(const DeviceSpec& device) {
  return device.kind == DeviceSpec::Kind::pci && PciCard(device.name).why_unusable();
}

// The control thread gets the first processor that we may use. Workers take the others, and share if they must.
std::string lcore_map(unsigned workers) {
  cpu_set_t allowed;
  CPU_ZERO(&allowed);
  sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<unsigned> processors;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed)) processors.push_back(cpu);
  }
  if (processors.size() == 1 && workers == 1) workers = 0;
  std::string map;
  for (unsigned lcore = 0; lcore <= workers; ++lcore) {
    map += fmt::format("{}{}@{}", lcore == 0 ? "" : ",", lcore, processors[lcore % processors.size()]);
  }
  return map;
}

[[gnu::format(printf, 2, 0)]] int log_bpf_message(int /*level*/, const char* format, va_list arguments) {
  return rte_vlog(RTE_LOG_INFO, RTE_LOGTYPE_EAL, format, arguments);
}

// The libraries behind AF_XDP would chatter on standard error. They are there only if DPDK has loaded that driver.
void send_bpf_messages_to_our_log() {
  using Print = int (*)(int level, const char* format, va_list arguments);
  for (const auto& [file, function] :
       {std::pair("libbpf.so.1", "libbpf_set_print"), {"libxdp.so.1", "libxdp_set_print"}}) {
    void* library = dlopen(file, RTLD_NOW | RTLD_NOLOAD);
    if (void* set_print = library != nullptr ? dlsym(library, function) : nullptr)
      reinterpret_cast<Print (*)(Print)>(set_print)(log_bpf_message);
  }
}

}  // namespace

size_t spare_buffers(unsigned workers) { return 4096 + size_t{1024} * workers; }

size_t spare_transmit_buffers(unsigned workers) { return size_t{4} * workers * kTxDescriptors; }

size_t megabytes_needed(const std::vector<DeviceSpec>& ports, unsigned workers) {
  size_t buffers = spare_buffers(workers) + spare_transmit_buffers(workers);
  size_t in_transmit_queues = spare_transmit_buffers(workers);
  size_t own_pools = 0;
  for (const DeviceSpec& port : ports) {
    for (const DeviceSpec& device : port.devices()) {
      buffers += buffers_held(device, workers);
      in_transmit_queues += kHandoverFrames + (copies_frames(device) ? 0 : size_t{workers} * kTxDescriptors);
      // So has one that comes late.
      own_pools += device.name.starts_with("net_af_xdp") || (!copies_frames(device) && is_missing_card(device)) ? 1 : 0;
    }
  }
  buffers += own_pools * (in_transmit_queues + spare_buffers(workers));
  return kBaseMegabytes + (buffers * (buffer_size(ports) + kBufferOverhead) >> 20);
}

std::vector<std::string> default_eal_arguments(const std::vector<DeviceSpec>& ports, unsigned workers) {
  std::vector<std::string> arguments{"--lcores", lcore_map(workers)};
  const size_t megabytes = megabytes_needed(ports, workers);
  const bool has_huge_pages = free_huge_megabytes() >= megabytes;
  // It allows no device that exists, where --no-pci would rule out attaching one later.
  if (has_huge_pages) arguments.insert(arguments.end(), {"--in-memory", "-a", "ffff:ff:1f.7"});
  for (const DeviceSpec& port : ports) {
    for (const DeviceSpec& device : port.devices()) {
      if (device.kind != DeviceSpec::Kind::pci || is_missing_card(device)) continue;
      if (!has_huge_pages && !device.request.is_optional) {
        throw Failure(device.port_message(
            fmt::format("a PCI device needs {} MiB of free huge pages; run the same command with --prepare "
                        "first, or reserve them at boot with hugepages={}",
                        megabytes, megabytes / 2 + 1)));
      }
      if (has_huge_pages)
        arguments.insert(arguments.end(),
                         {"-a", device.name + (device.arguments.empty() ? "" : ",") + device.arguments});
    }
  }
  if (!has_huge_pages)
    arguments.insert(arguments.end(), {"--no-pci", "--no-huge", "--no-shconf", "-m",
                                       std::to_string(megabytes + kMegabytesForLaterPorts)});
  return arguments;
}

Eal::LogStream::LogStream(Eal& eal) {
  cookie_io_functions_t functions{};
  functions.write = [](void* cookie, const char* text, size_t size) {
    static_cast<Eal*>(cookie)->take_log({text, size});
    return static_cast<ssize_t>(size);
  };
  file = fopencookie(&eal, "w", functions);
  rte_openlog_stream(file);
}

Eal::LogStream::~LogStream() {
  rte_openlog_stream(stderr);
  fclose(file);
}

Eal::Eal(std::vector<std::string> arguments, Log log) : arguments_(std::move(arguments)), log_(std::move(log)) {
  arguments_.insert(arguments_.begin(), "mldsnoopd");
  std::vector<char*> words;
  words.reserve(arguments_.size() + 1);
  for (std::string& argument : arguments_) words.push_back(argument.data());
  words.push_back(nullptr);
  if (rte_eal_init(static_cast<int>(arguments_.size()), words.data()) < 0) {
    if (rte_errno == EINVAL)
      throw UsageError("DPDK refuses the EAL arguments; correct them or leave them out" + take_error());
    throw Failure(
        "DPDK cannot start; it needs free huge pages (sysctl vm.nr_hugepages) and the right to use them, or "
        "the EAL arguments --no-huge --no-shconf -m 256, or none at all" +
        take_error());
  }
  for (unsigned lcore = rte_get_next_lcore(-1, 1, 0); lcore < RTE_MAX_LCORE; lcore = rte_get_next_lcore(lcore, 1, 0)) {
    worker_lcores_.push_back(lcore);
  }
  send_bpf_messages_to_our_log();
  take_error();
}

Eal::~Eal() { rte_eal_cleanup(); }

void Eal::take_log(std::string_view text) {
  std::string line(text);
  std::replace(line.begin(), line.end(), '\n', ' ');
  line.erase(line.find_last_not_of(' ') + 1);
  if (line.empty()) return;
  const bool is_error = rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_ERR);
  log_(is_error, line);
  const std::lock_guard lock(error_mutex_);
  if (is_error && first_error_.empty()) first_error_ = line;
}

std::string Eal::take_error() {
  const std::lock_guard lock(error_mutex_);
  return first_error_.empty() ? "" : " (DPDK: " + std::exchange(first_error_, {}) + ")";
}

std::optional<unsigned> Eal::shared_processor() const {
  std::set<unsigned> taken;
  std::vector<unsigned> lcores = worker_lcores_;
  lcores.push_back(rte_get_main_lcore());
  for (const unsigned lcore : lcores) {
    const rte_cpuset_t allowed = rte_lcore_cpuset(lcore);
    // One that is free to move is the scheduler's to place.
    for (unsigned cpu = 0; cpu < CPU_SETSIZE && CPU_COUNT(&allowed) == 1; ++cpu) {
      if (CPU_ISSET(cpu, &allowed) && !taken.insert(cpu).second) return cpu;
    }
  }
  return std::nullopt;
}

std::string Eal::version() { return rte_version(); }

}  // namespace mldsnoop
