#include "common/media/rtp.h"

#include <cmath>

namespace mldsnoop {
namespace {

constexpr int64_t kNumbers = 65536;
constexpr int64_t kSecond = 1'000'000;
// The limits of RFC 3550 appendix A.1.
constexpr uint16_t kMaxDropout = 3000;
constexpr uint16_t kMaxMisorder = 100;
// Packets in sequence that confirm RTP. It is one more than the RFC asks, or random payloads behind a constant header
// would pass once in 65,536 packets.
constexpr unsigned kStepsToConfirm = 2;
constexpr unsigned kRepeatsToRestart = 8;

// The clock rate of a static payload type (RFC 3551 section 6), or zero for a dynamic one.
double clock_rate(uint8_t type) {
  if (type == 10 || type == 11) return 44100;
  if (type == 14 || (type >= 25 && type <= 34)) return 90000;
  return type <= 18 && type != 6 && type != 16 && type != 17 ? 8000 : 0;
}

double nearest_clock_rate(double measured) {
  for (const double usual : {8000, 16000, 32000, 44100, 48000, 90000, 96000}) {
    if (std::abs(measured / usual - 1) < 0.03) return usual;
  }
  return 0;
}

bool is_within_twofold(double value, double expected) { return value > expected / 2 && value < expected * 2; }

}  // namespace

bool RtpTracker::take(const RtpPacket& packet, int64_t now) {
  if (!has_begun_ || packet.ssrc != ssrc_) {
    if (is_confirmed_) settled_ += losses_;
    is_confirmed_ = false;
    begin(packet, now);
    take_non_rtp();
    return true;
  }
  const auto ahead = static_cast<uint16_t>(packet.number - highest_.number);
  const auto behind = static_cast<uint16_t>(-ahead);
  in_sequence_ = ahead == 1 ? in_sequence_ + 1 : 0;
  is_confirmed_ |= in_sequence_ >= kStepsToConfirm;
  non_rtp_run_ = is_confirmed_ ? 0 : std::min(non_rtp_run_ + 1, kNonRtpToForget);
  if (const auto step = ahead == 1 ? 1 : outage(packet, ahead, now)) {
    advance(packet, *step, now);
  } else if (ahead != 0 && ahead < kMaxDropout) {
    advance(packet, ahead, now);
  } else if (behind <= kMaxMisorder) {
    if (!take_late(highest_.number - behind)) ++losses_.duplicates;
  } else {
    const bool is_remembered = behind < kWindow && highest_.number - behind >= lowest_;
    if (!is_remembered || !take_late(highest_.number - behind)) return take_suspect(packet, is_remembered, now);
  }
  follow_clock(packet, now);
  return false;
}

void RtpTracker::begin(const RtpPacket& packet, int64_t now) {
  if (!is_confirmed_) losses_ = {};
  has_begun_ = true;
  ssrc_ = packet.ssrc;
  in_sequence_ = 0;
  suspects_ = {};
  // Extended numbers start one cycle up, so that those of late packets stay positive.
  lowest_ = kNumbers + packet.number;
  anchors_.fill(previous_ = highest_ = {now, lowest_, packet.timestamp});
  seen_.reset().set(lowest_ % kWindow);
  const double rate = clock_rate(packet.type);
  microseconds_per_tick_ = rate != 0 ? kSecond / rate : 0;
  jitter_ = 0;
}

[[gnu::always_inline]] inline void RtpTracker::advance(const RtpPacket& packet, int64_t step, int64_t now) {
  const bool has_paused = now - highest_.time > kSecond;
  for (int64_t skipped = 1; skipped < std::min<int64_t>(step, kWindow); ++skipped)
    seen_[(highest_.number + step - skipped) % kWindow] = false;
  losses_.lost += step - 1;
  highest_ = {now, highest_.number + step, packet.timestamp};
  seen_[highest_.number % kWindow] = true;
  suspects_ = {};
  if (has_paused) anchors_.fill(highest_);
  if (now - anchors_[1].time < kSecond) return;
  anchors_ = {anchors_[1], highest_};
  if (microseconds_per_tick_ != 0) return;
  const double rate = nearest_clock_rate(static_cast<double>(highest_.timestamp - anchors_[0].timestamp) * kSecond /
                                         static_cast<double>(now - anchors_[0].time));
  if (rate != 0) microseconds_per_tick_ = kSecond / rate;
}

// A long jump is an outage if the time that passed, and the timestamp if it runs, say that so many were sent meanwhile.
// The numbers may have gone round several times.
std::optional<int64_t> RtpTracker::outage(const RtpPacket& packet, uint16_t ahead, int64_t now) const {
  const Point& anchor = anchors_[0];
  if (!is_confirmed_ || highest_.time <= anchor.time) return std::nullopt;
  const double spans = static_cast<double>(now - highest_.time) / static_cast<double>(highest_.time - anchor.time);
  const double expected = spans * static_cast<double>(highest_.number - anchor.number);
  if (expected > static_cast<double>(UINT32_MAX)) return std::nullopt;
  const int64_t step = ahead + kNumbers * std::max<int64_t>(std::llround((expected - ahead) / kNumbers), 0);
  if (step < kMaxDropout || !is_within_twofold(static_cast<double>(step), expected)) return std::nullopt;
  const uint32_t ticks = highest_.timestamp - anchor.timestamp;
  const bool clock_agrees = ticks == 0 || is_within_twofold(packet.timestamp - highest_.timestamp, spans * ticks);
  return clock_agrees ? std::optional(step) : std::nullopt;
}

// Accounts for a late packet. Returns false if it is a duplicate.
bool RtpTracker::take_late(int64_t number) {
  if (number < lowest_) {
    losses_.lost += lowest_ - number;
    lowest_ = number;
  } else if (seen_[number % kWindow]) {
    return false;
  }
  seen_[number % kWindow] = true;
  --losses_.lost;
  ++losses_.reordered;
  return true;
}

// Returns whether the sender has restarted. A restart may reuse recent sequence numbers, so such packets count as
// duplicates until enough have followed.
bool RtpTracker::take_suspect(const RtpPacket& packet, bool was_seen, int64_t now) {
  const auto step = static_cast<uint16_t>(packet.number - suspects_.last);
  if (suspects_.count == 0 || step == 0 || step > kMaxMisorder) suspects_ = {.first = packet.number};
  suspects_.last = packet.number;
  ++suspects_.count;
  suspects_.duplicates += was_seen ? 1 : 0;
  losses_.duplicates += was_seen ? 1 : 0;
  if (is_confirmed_ && suspects_.count < (was_seen ? kRepeatsToRestart : 2)) return false;
  losses_.duplicates -= suspects_.duplicates;
  losses_.lost += static_cast<uint16_t>(suspects_.last - suspects_.first) + 1 - suspects_.count;
  begin(packet, now);
  return true;
}

void RtpTracker::follow_clock(const RtpPacket& packet, int64_t now) {
  const auto ticks = static_cast<int32_t>(packet.timestamp - previous_.timestamp);
  if (microseconds_per_tick_ != 0)
    jitter_ += (std::abs(static_cast<double>(now - previous_.time) - ticks * microseconds_per_tick_) - jitter_) / 16;
  previous_ = {now, 0, packet.timestamp};
}

}  // namespace mldsnoop
