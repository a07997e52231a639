// Builds one segment's Queries, Reports and Router Solicitations, hands them to the data plane and counts them. It
// keeps no state. Segment calls it, on the control thread.
#pragma once

#include <functional>

#include "common/source_filter.h"
#include "controlplane/snooping/switch_context.h"

namespace mldsnoop {

class MessageSender {
 public:
  MessageSender(SegmentId id, const SwitchContext& context) : id_(id), context_(context) {}

  // Returns the ports on which the Query could not be queued.
  PortSet send_query(PortSet ports, const IpAddress& from, const Query& fields) const;
  // Makes as many Queries of `sources` as the ports' MTU needs, and gives each to `send`.
  void split_query(PortSet ports, Query fields, const SourceSet& sources,
                   const std::function<void(const Query&)>& send) const;
  void send_report(PortSet ports, const IpAddress& from, const IpAddress& destination, Bytes message) const;
  void send_solicitation(PortSet ports, const IpAddress& from) const;

 private:
  const ProtocolTraits& protocol() const { return protocol_of(id_.family); }

  SegmentId id_;
  const SwitchContext& context_;
};

}  // namespace mldsnoop
