#include "controlplane/console/live_capture.h"

#include <fmt/core.h>

#include <filesystem>

#include "common/errors.h"
#include "common/text.h"
#include "common/wire/inspect.h"
#include "controlplane/console/call.h"

namespace mldsnoop {

void LiveCapture::start(const std::string& path, uint64_t max_bytes, uint64_t max_frames, PortSet ports) {
  flush();
  if (writer_) throw UsageError("a capture to " + printable(path_) + " is running; end it with capture stop");
  writer_.emplace(path, view_.config().port_names());
  if (!writer_->flush()) {
    const std::string cause = error_text();
    writer_.reset();
    // Empty the file: at the next attempt, part of a header would be taken for another kind of file.
    std::error_code ignored;
    std::filesystem::resize_file(path, 0, ignored);
    throw Failure("cannot write " + printable(path) + ": " + cause);
  }
  path_ = path;
  write_error_.clear();
  ports_ = ports == view_.ports() ? PortSet::all() : ports;
  max_bytes_ = max_bytes;
  max_frames_ = max_frames;
  bytes_ = writer_->size();
  frames_ = 0;
  ended_because_.clear();
  engine_.set_tap(this);
}

void LiveCapture::stop() {
  if (!writer_) return;
  engine_.set_tap(nullptr);
  if (!writer_->flush() && write_error_.empty()) write_error_ = error_text();
  if (!write_error_.empty()) ended_because_ = "writing failed: " + write_error_;
  writer_.reset();
}

void LiveCapture::stop_and_check() {
  stop();
  if (!write_error_.empty())
    throw Failure(fmt::format("the capture to {} is incomplete, as writing failed: {}", printable(path_),
                              std::exchange(write_error_, "")));
}

void LiveCapture::flush() {
  if (!writer_) return;
  if (!writer_->flush()) write_error_ = error_text();
  if (!ended_because_.empty() || !write_error_.empty()) stop();
}

Reply LiveCapture::status() {
  flush();
  const std::string why = ended_because_.empty() ? "" : " (" + ended_because_ + ")";
  const std::string text =
      path_.empty() ? "No capture has been started.\n"
                    : fmt::format("{} {}{}: {} frames, {} bytes.\n", writer_ ? "Capturing to" : "Captured to",
                                  printable(path_), why, frames_, bytes_);
  return fixed_reply(
      Object{{"capture", Object{{"running", writer_.has_value()},
                                {"file", path_.empty() ? Value() : Value(path_)},
                                {"frames", frames_},
                                {"bytes", bytes_},
                                {"ended_because", ended_because_.empty() ? Value() : Value(ended_because_)}}}},
      text);
}

void LiveCapture::write(PortId port, bool inbound, Bytes frame, const std::string& comment) {
  if (!writer_ || !ended_because_.empty() || !ports_.contains(port)) return;
  if (!writer_->write(view_.port_name(port), platform_.unix_time(view_.now()), frame, inbound, comment, max_bytes_)) {
    ended_because_ = "size limit reached";
    return;
  }
  bytes_ = writer_->size();
  if (++frames_ == max_frames_) ended_because_ = "frame limit reached";
}

void LiveCapture::received(const CapturedFrame& captured) {
  const Bytes frame = captured.frame();
  const std::string& from = view_.port_name(captured.port);
  const std::string to = captured.egress.empty() ? "" : " to " + Value(port_names(view_, captured.egress)).text();
  write(captured.port, true, frame, fmt::format("in on {}: {}{}", from, info(captured.outcome).name, to));

  // Write the forwarded copies too, which differ from the received frame only in their VLAN tags.
  const Vlans::Membership& vlan = view_.vlan(captured.vlan);
  const auto tag = wire::read_tag(frame);
  const Buffer untagged = tag ? wire::without_tag(frame) : Buffer(frame.begin(), frame.end());
  for (const PortId port : captured.egress) {
    write(port, false,
          vlan.untagged.contains(port) ? untagged : wire::with_tag(untagged, tag.value_or(0) | captured.vlan),
          fmt::format("out on {}: passed on from {}", view_.port_name(port), from));
  }
}

void LiveCapture::sent(PortId port, Bytes frame) {
  if (wire::inspect(wire::ip_packet(frame), true).what != wire::Inspection::Class::membership) return;
  write(port, false, frame, fmt::format("out on {}: made by the appliance", view_.port_name(port)));
}

}  // namespace mldsnoop
