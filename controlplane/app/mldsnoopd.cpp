// main() of the daemon, mldsnoopd: options, signals, and starting the Appliance.
#include <fmt/core.h>

#include <csignal>

#include "common/errors.h"
#include "controlplane/app/appliance.h"
#include "controlplane/app/command_line.h"
#include "controlplane/app/device_specs.h"
#include "controlplane/app/preparation.h"
#include "controlplane/config/text_file.h"
#include "controlplane/service/protocol.h"
#include "controlplane/service/screen.h"

namespace mldsnoop {
namespace {

Signals signals;

// Signals are caught by handlers rather than blocked, because DPDK's tap driver needs its own signals delivered.
void catch_signals() {
  std::signal(SIGINT, [](int) { signals.stop = true; });
  std::signal(SIGTERM, [](int) { signals.stop = true; });
  std::signal(SIGHUP, [](int) { signals.reload = true; });
  std::signal(SIGPIPE, SIG_IGN);
}

int run(const CommandLine& line, const std::vector<std::string>& eal_arguments) {
  catch_signals();
  ApplianceOptions options{eal_arguments,
                           {line.one("config"), line.all("port"), line.all("set")},
                           line.one("socket").value_or(std::string(protocol::kDefaultSocket)),
                           line.has("interactive"),
                           line.one("cmdline-file"),
                           line.has("wait-for-devices")};
  // The file is remembered before it is parsed, so that `save` also notices an edit made between the two reads.
  options.file_at_start = read_if_regular(options.config.file.value_or("-"));
  Config config = options.config.load();
  config.review();
  for (const std::string& warning : config.take_warnings()) {
    if (!line.has("prepare")) write_lines(stderr, "mldsnoopd: warning: " + printable(warning) + "\n");
  }
  if (line.has("check")) {
    fmt::print("The configuration is valid: {} port(s).\n", device_specs(config, eal_arguments, false).size());
    return 0;
  }
  if (line.has("prepare")) {
    prepare_machine(device_specs(config, eal_arguments, options.waits_for_devices), config.resolve().appliance);
    return 0;
  }
  if (options.command_file && options.command_file != "-" && access(options.command_file->c_str(), R_OK) != 0) {
    throw UsageError(*options.command_file + ": cannot read it: " + error_text());
  }
  PageBuffer::prefault_from_now_on();
  return std::make_unique<Appliance>(std::move(options), config, signals)->run();
}

}  // namespace
}  // namespace mldsnoop

int main(int argc, char** argv) {
  const mldsnoop::ProgramSpec program{
      "mldsnoopd",
      "Usage: mldsnoopd [EAL-ARGS --] [options]\n\n"
      "A multicast snooping switch and querier. DEVICE is a Linux interface,\n"
      "xdp:INTERFACE, a PCI address, vhost:SOCKET, vhost-client:SOCKET,\n"
      "bond:DEVICE+DEVICE or a DPDK virtual device. Without EAL arguments it chooses\n"
      "working ones.",
      {{"config", "FILE", "read settings from FILE"},
       {"set", "KEY=VALUE...", "change a setting"},
       {"port", "NAME=DEVICE...", "add a port"},
       {"socket", "PATH", "where mldctl connects (default /run/mldsnoop/mldsnoopd.sock)"},
       {"interactive,i", nullptr, "put the console on the terminal"},
       {"cmdline-file", "FILE", "run console commands once forwarding; the first that fails ends the appliance"},
       {"prepare", nullptr, "bind the PCI ports' cards and reserve huge pages, then exit"},
       {"wait-for-devices", nullptr, "treat every port as optional, and bind each card when it appears"},
       {"check", nullptr, "validate the configuration and exit, touching no device"}}};
  char** const end = argv + argc;
  char** const separator = std::find(argv + 1, end, std::string_view("--"));
  const std::vector<std::string> eal_arguments(argv + 1, separator == end ? argv + 1 : separator);
  return mldsnoop::run_program(program, {separator == end ? argv + 1 : separator + 1, end},
                               [&](const mldsnoop::CommandLine& line) { return mldsnoop::run(line, eal_arguments); });
}
