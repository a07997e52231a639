// The `capture` command: it writes the MLD and IGMP frames that come and go, with port and verdict, to a pcapng file of
// bounded size. The Console owns it and the Engine feeds it, on the control thread.
#pragma once

#include "controlplane/capture/capture_writer.h"
#include "controlplane/console/reply.h"
#include "controlplane/engine/engine.h"
#include "controlplane/engine/platform.h"

namespace mldsnoop {

class LiveCapture final : private CaptureTap {
 public:
  LiveCapture(Engine& engine, const Platform& platform) : engine_(engine), view_(engine.view()), platform_(platform) {}
  LiveCapture(const LiveCapture&) = delete;
  LiveCapture& operator=(const LiveCapture&) = delete;
  ~LiveCapture() override { stop(); }

  void start(const std::string& path, uint64_t max_bytes, uint64_t max_frames, PortSet ports);
  void stop();
  // Like `stop`, but throws Failure, once, if the file lacks frames because a write has failed.
  void stop_and_check();
  // Call it now and then: it makes the file readable so far, and ends a capture that has reached its bound.
  void flush();
  Reply status();

 private:
  void received(const CapturedFrame& captured) override;
  void sent(PortId port, Bytes frame) override;
  void write(PortId port, bool inbound, Bytes frame, const std::string& comment);

  Engine& engine_;
  const SwitchView& view_;
  const Platform& platform_;
  std::optional<PcapngWriter> writer_;
  std::string path_;
  PortSet ports_;
  uint64_t max_bytes_ = 0;
  uint64_t max_frames_ = 0;
  uint64_t bytes_ = 0;
  uint64_t frames_ = 0;
  std::string ended_because_;
  std::string write_error_;
};

}  // namespace mldsnoop
