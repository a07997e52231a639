#include "controlplane/snooping/message_sender.h"

namespace mldsnoop {

PortSet MessageSender::send_query(PortSet ports, const IpAddress& from, const Query& fields) const {
  // Linux 4.19 takes a packet from 0.0.0.0 only if it goes to 224.0.0.x. Hosts must take a Query at any of their
  // addresses (RFC 9776 section 4.1.12).
  const bool to_all_nodes = fields.is_general() || from.is_unspecified();
  const wire::FrameHeaders headers{.source = from, .destination = to_all_nodes ? protocol().all_nodes : fields.group};
  const PortSet failed = context_.bridge.send(id_.vlan, ports, headers, wire::build_query(fields));
  for (const PortId port : ports - failed) context_.recorder.count(port, Counter::queries_sent);
  return failed;
}

void MessageSender::split_query(PortSet ports, Query fields, const SourceSet& sources,
                                const std::function<void(const Query&)>& send) const {
  size_t mtu = kMaxMtu;
  for (const PortId port : ports) mtu = std::min<size_t>(mtu, context_.ports[port].mtu.value_or(kStandardMtu));
  const size_t most = (protocol().max_message_size(mtu) - protocol().query_size()) / protocol().address_size;
  auto rest = fields.is_older() ? std::span<const IpAddress>() : sources.span();
  do {
    const size_t count = std::min(rest.size(), most);
    fields.sources = AddressList(rest.first(count));
    send(fields);
    rest = rest.subspan(count);
  } while (!rest.empty());
}

void MessageSender::send_report(PortSet ports, const IpAddress& from, const IpAddress& destination,
                                Bytes message) const {
  const PortSet failed = context_.bridge.send(id_.vlan, ports, {.source = from, .destination = destination}, message);
  for (const PortId port : ports - failed) context_.recorder.count(port, Counter::reports_sent);
}

void MessageSender::send_solicitation(PortSet ports, const IpAddress& from) const {
  if (ports.empty()) return;
  context_.bridge.send(id_.vlan, ports, {.source = from, .destination = protocol().all_routers},
                       wire::build_mrd_solicitation(id_.family));
}

}  // namespace mldsnoop
