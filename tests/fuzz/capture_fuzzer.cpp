// Fuzzes capture files, through the reader into the hosts' timeline and its HTML page.
#include <sys/mman.h>

#include "common/errors.h"
#include "controlplane/capture/capture_file.h"
#include "controlplane/capture/tunnels.h"
#include "controlplane/replay/html_report.h"
#include "tests/fuzz/fuzzing.h"
#include "tests/unit/test_switch.h"

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace mldsnoop;
  static TestSwitch device("igmp = on", 1);
  const Descriptor memory(memfd_create("capture", 0));
  require(write(memory.get(), data, size) == static_cast<ssize_t>(size), "the input can be stored");
  try {
    CaptureFile file("/proc/self/fd/" + std::to_string(memory.get()));
    HtmlReport report({"p0"});
    HostTimeline story(device.bridge().records(), [&](const TimelineEvent& happening) { report.add(happening); });
    Time now;
    while (const auto frame = file.next()) {
      require(frame->interface < file.interfaces().size() && frame->time.count() >= 0,
              "a frame has an interface and a time");
      now = std::max(now, Time(std::chrono::floor<Duration>(frame->time)));
      const auto cargo = decapsulate(frame->data);
      const Bytes inner = cargo && cargo->is_from_mirror ? cargo->frame : frame->data;
      story.take(now, *device.bridge().segment({1, wire::ip_packet(inner).family}), 0, inner);
    }
    const std::string name = file.interfaces().empty() ? "" : file.interfaces()[0].name;
    require(report.render({name, "", now.time_since_epoch(), {}, file.warnings()}).find("<script") == std::string::npos,
            "names stay text");
  } catch (const Failure& refusal) {
    require(*refusal.what() != 0, "a refusal says why");
  }
  return 0;
}
