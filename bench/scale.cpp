#include "bench/scale.h"

#include <unistd.h>

#include <fstream>

#include "bench/stopwatch.h"
#include "bench/workloads.h"
#include "controlplane/console/console.h"
#include "controlplane/engine/virtual_switch.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {
namespace {

double resident_bytes() {
  double pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages * static_cast<double>(sysconf(_SC_PAGESIZE));
}

// One Report for each group, in an order that `stride` scatters.
Stopwatch report_all(VirtualSwitch& device, RecordType type, uint32_t records, uint64_t stride) {
  constexpr uint32_t kReportsPerRound = 4 * kBurst;
  Stopwatch stopwatch;
  for (uint32_t i = 0; i < records; ++i) {
    device.io().inject(0, traffic::report(1, type, traffic::any_source_group(i * stride % records)));
    if ((i + 1) % kBurst == 0 || i + 1 == records) device.worker().poll();
    if ((i + 1) % kReportsPerRound == 0) stopwatch.time([&] { return device.engine().poll(device.now()); });
  }
  while (stopwatch.time([&] { return device.engine().poll(device.now()); })) device.worker().poll();
  device.worker().poll();
  device.settle();
  return stopwatch;
}

}  // namespace

Object measure_scale(uint32_t records) {
  // Prime and above any number of records, so that multiplying by it permutes them.
  constexpr uint64_t kStride = 2'654'435'761;
  Config config = ConfigSources{{}, {}, {"max-entries=16777216", "port.p0.pvid=1", "port.p1.pvid=1"}}.load();
  VirtualSwitch device(std::move(config), [](PortId, Bytes) { return true; });
  Engine& engine = device.engine();
  device.run_until(Time(20s));

  const double empty = resident_bytes();
  const Stopwatch joining = report_all(device, RecordType::to_ex, records, 1);
  const double full = resident_bytes();
  require(engine.bridge().records().size() == records && engine.dataplane().tables.groups.size() == records,
          "not every group was learned");
  const Stopwatch refreshing = report_all(device, RecordType::is_ex, records, kStride);

  Platform platform;
  Console console(engine, platform);
  Session session;
  Stopwatch listing;
  size_t rows = 0;
  const Reply reply = console.execute("show groups", session).reply;
  for (Progress progress = Progress::more; progress == Progress::more;) {
    std::string piece;
    progress = listing.time([&] { return reply(Format::json, piece); });
    rows += std::count(piece.begin(), piece.end(), '{');
  }
  require(rows == records + 1, "not every group was listed");

  const Time expiry = device.now() + engine.settings().every_vlan.ipv6.timers.listening_interval();
  device.run_until(expiry - 1ms);
  Stopwatch expiring;
  while (expiring.time([&] { return engine.poll(expiry); })) device.worker().poll();
  require(engine.bridge().records().size() == 0, "not every group expired");

  return {{"records", records},
          {"bytes_per_record", (full - empty) / records},
          {"join_ns", joining.nanoseconds_each(records)},
          {"refresh_ns", refreshing.nanoseconds_each(records)},
          {"longest_joining_step_ms", joining.longest_ms()},
          {"longest_listing_step_ms", listing.longest_ms()},
          {"longest_expiry_step_ms", expiring.longest_ms()}};
}

}  // namespace mldsnoop
