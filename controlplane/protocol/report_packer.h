// Packs records into as few Reports as the link's MTU allows (RFC 9777 section 5.2.16). Listener makes one for each
// step of sending, on the control thread.
#pragma once

#include <functional>

#include "common/source_filter.h"
#include "common/wire/messages.h"

namespace mldsnoop {

using SendMessage = std::function<void(const IpAddress& destination, Bytes message)>;

class ReportPacker {
 public:
  ReportPacker(const ProtocolTraits& protocol, size_t mtu, const SendMessage& send)
      : protocol_(protocol), max_message_(protocol.max_message_size(mtu)), send_(send) {}

  void add(RecordType type, const IpAddress& group, const SourceSet& sources);
  void send_older(uint8_t type, const IpAddress& group);
  void flush();

  // Whether a record with this many sources still fits the Report being filled.
  bool has_room_for(size_t sources) const;
  unsigned messages_sent() const { return sent_; }

 private:
  const ProtocolTraits& protocol_;
  size_t max_message_;
  const SendMessage& send_;
  Buffer report_;
  unsigned sent_ = 0;
};

}  // namespace mldsnoop
