// Protocol time: 64-bit milliseconds since the appliance started. The control thread passes it to every state machine,
// and none reads a clock, so replays and the simulation can run on a virtual one.
#pragma once

#include <chrono>

namespace mldsnoop {

using namespace std::chrono_literals;

struct Uptime {};
using Duration = std::chrono::milliseconds;
using Time = std::chrono::time_point<Uptime, Duration>;

// A timer is a deadline, and runs while its deadline is later than now.
inline constexpr Time kStopped{};
inline constexpr Time kNever = Time::max();

// The earlier of two deadlines, where `timer` does not count if it is stopped.
constexpr Time earliest_running(Time so_far, Time timer) {
  return timer != kStopped && timer < so_far ? timer : so_far;
}

constexpr double to_seconds(Duration duration) { return static_cast<double>(duration.count()) / 1000; }

}  // namespace mldsnoop
