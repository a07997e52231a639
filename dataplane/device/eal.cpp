#include "dataplane/device/eal.h"

#include <dlfcn.h>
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

namespace mldsnoop {
namespace {

[[gnu::format(printf, 2, 0)]] int log_bpf_message(int /*level*/, const char* format, va_list arguments) {
  return rte_vlog(RTE_LOG_INFO, RTE_LOGTYPE_EAL, format, arguments);
}

// libbpf and libxdp would write to standard error. They are present only if DPDK has loaded the AF_XDP driver.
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
    // Only lcores pinned to one CPU count; the scheduler can move the others apart.
    for (unsigned cpu = 0; cpu < CPU_SETSIZE && CPU_COUNT(&allowed) == 1; ++cpu) {
      if (CPU_ISSET(cpu, &allowed) && !taken.insert(cpu).second) return cpu;
    }
  }
  return std::nullopt;
}

std::string Eal::version() { return rte_version(); }

}  // namespace mldsnoop
