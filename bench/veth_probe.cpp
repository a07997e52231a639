// Sends through whatever switch lies between two interfaces, for compare.sh: flat out, or timing joins.
#include <fmt/core.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/socket.h>

#include "bench/workloads.h"
#include "common/descriptor.h"
#include "common/errors.h"
#include "controlplane/app/command_line.h"
#include "controlplane/capture/capture_file.h"
#include "controlplane/config/values.h"

namespace mldsnoop {
namespace {

using Clock = std::chrono::steady_clock;

Descriptor open_interface(const std::string& name, bool receives) {
  Descriptor raw(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0));
  const sockaddr_ll address{
      AF_PACKET, __builtin_bswap16(receives ? ETH_P_IPV6 : 0), static_cast<int>(if_nametoindex(name.c_str())), 0, 0, 0,
      {}};
  if (address.sll_ifindex == 0 || bind(raw.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    throw Failure("cannot open " + name + ": " + error_text());
  }
  return raw;
}

void blast(const Descriptor& out, const std::string& path, Duration time) {
  constexpr size_t kBatch = 64;
  std::vector<Buffer> frames;
  for (CaptureFile file(path); const auto frame = file.next();)
    frames.emplace_back(frame->data.begin(), frame->data.end());
  if (frames.empty()) throw Failure(path + " holds no frames");
  std::array<iovec, kBatch> parts{};
  std::array<mmsghdr, kBatch> messages{};
  size_t next = 0;
  for (const auto end = Clock::now() + time; Clock::now() < end;) {
    for (size_t i = 0; i < kBatch; ++i, next = (next + 1) % frames.size()) {
      parts[i] = {frames[next].data(), frames[next].size()};
      messages[i].msg_hdr.msg_iov = &parts[i];
      messages[i].msg_hdr.msg_iovlen = 1;
    }
    sendmmsg(out.get(), messages.data(), kBatch, 0);
  }
}

// Each probe has a group of its own, whose data is already flowing when the join is sent.
void time_joins(const Descriptor& sender, const Descriptor& listener, unsigned probes) {
  constexpr uint32_t kFirstGroup = 1U << 30;
  constexpr auto kDataInterval = 2us;
  const Clock::time_point give_up = Clock::now() + 8s;
  for (uint32_t probe = 0; probe < probes && Clock::now() < give_up; ++probe) {
    const IpAddress group = traffic::any_source_group(kFirstGroup + probe);
    const Buffer data = traffic::data(1, group, traffic::source(0));
    const Buffer join = traffic::report(2, RecordType::to_ex, group);
    const auto arrives = [&](std::chrono::microseconds patience) {
      send(sender.get(), data.data(), data.size(), 0);
      Buffer frame(data.size());
      const auto end = Clock::now() + patience;
      do {
        if (recv(listener.get(), frame.data(), frame.size(), 0) > 0 && frame == data) return true;
      } while (Clock::now() < end);
      return false;
    };
    if (arrives(1ms)) throw Failure("data arrives before the join, so the switch is flooding");
    const Clock::time_point start = Clock::now();
    send(listener.get(), join.data(), join.size(), 0);
    while (!arrives(kDataInterval)) {
      if (Clock::now() > start + 5s) throw Failure("no data within 5 s of a join");
    }
    fmt::print("{:.2f}\n", std::chrono::duration<double, std::micro>(Clock::now() - start).count());
  }
}

int run(const CommandLine& line) {
  const Descriptor sender = open_interface(line.one("from").value_or(""), false);
  if (const auto capture = line.one("blast")) {
    blast(sender, *capture, values::Interval{1ms, 60s}.read(line.one("time").value_or("1s")));
  } else {
    time_joins(sender, open_interface(line.one("to").value_or(""), true),
               values::Number{1, 10000}.read(line.one("joins").value_or("")));
  }
  return 0;
}

}  // namespace
}  // namespace mldsnoop

int main(int argc, char** argv) {
  const mldsnoop::ProgramSpec program{
      "veth_probe",
      "Usage: veth_probe --from INTERFACE (--blast CAPTURE [--time DURATION] | --to INTERFACE --joins N)",
      {{"from", "INTERFACE", "where to send"},
       {"blast", "CAPTURE", "send it over and over"},
       {"time", "DURATION", "for this long (default 1s)"},
       {"to", "INTERFACE", "where to join and listen"},
       {"joins", "N", "print the microseconds from each of N joins to its first frame, for up to 8 s"}}};
  return mldsnoop::run_program(program, {argv + 1, argv + argc}, mldsnoop::run);
}
