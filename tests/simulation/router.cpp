#include "tests/simulation/router.h"

namespace mldsnoop::simulation {

Router::Router(Network& its_network, std::string its_name, uint8_t number, SegmentId segment, bool speaks_pim)
    : Host(its_network, std::move(its_name), number, segment, Speaks::newest), speaks_pim_(speaks_pim) {
  address = node_address(family, 0x100 + number);
}

void Router::boot() {
  alive = true;
  records_ = {};
  startup_queries_left_ = network.timers.robustness;
  general_query_due_ = network.now();
  if (speaks_pim_) hello_due_ = network.now();
  listen(kRoutersGroup, {.exclude = true});
}

Sources Router::running(const Record& record, Time at) {
  Sources timers = 0;
  for (unsigned index = 0; index <= kFilter; ++index) timers |= record.deadlines[index] > at ? 1U << index : 0;
  return timers;
}

// Table 6.
bool Router::send_data(unsigned group, unsigned source) {
  const Record& record = records_[group];
  const Sources timers = running(record, network.now());
  const Sources admitted = timers | ((timers & kWholeGroup) != 0 ? ~record.known : 0);
  return (admitted >> source & 1) != 0 && Host::send_data(group, source);
}

void Router::receive(PortId port, Bytes frame) {
  Host::receive(port, frame);
  const Packet packet(frame);
  if (packet.tag != tag || packet.family != family) return;
  if (packet.is_query() && packet.destination.is_multicast()) hear_rival(packet);
  if (!packet.is_report()) return;
  packet.for_each_record([&](RecordType type, unsigned group, Sources listed) { apply(type, group, listed, packet); });
}

// Tables 7 and 8, and section 8.3.2.
void Router::apply(RecordType type, unsigned group, Sources listed, const Packet& packet) {
  using enum RecordType;
  const Time now = network.now();
  const Time mali = now + network.timers.listening_interval();
  Record& record = records_[group];
  const Sources wanted = running(record, now) & kEverySource;
  const bool excluding = record.deadlines[kFilter] > now;
  if (!excluding) record.known = wanted;
  if (packet.is_older_report()) record.older_until = now + network.timers.older_version_interval();
  if (packet.is_leave() && record.older_until <= now) return;
  if (record.older_until > now && (type == block || type == to_ex)) listed = 0;
  const auto set = [&](Sources sources, Time deadline) {
    for (const unsigned source : PortSet(sources)) record.deadlines[source] = deadline;
    record.known |= sources & kEverySource;
  };

  if (type == is_in || type == allow || type == to_in) {
    set(listed, mali);
    if (type == to_in) ask(group, (wanted & ~listed) | (excluding ? kWholeGroup : 0));
    return;
  }
  const Sources fresh = listed & ~record.known;
  if (excluding) set(fresh, type == is_ex ? mali : record.deadlines[kFilter]);
  if (type != block) {
    set(kEverySource & ~listed, kStopped);
    record.known = listed;
    record.deadlines[kFilter] = mali;
  }
  if (type != is_ex) ask(group, listed & running(record, now));
}

// Sections 7.6.1 and 7.6.2.
void Router::hear_rival(const Packet& packet) {
  const Query fields = wire::read_query(packet.message);
  // RFC 9776 section 6.6.2, and RFC 4541 section 2.1.1 for 0.0.0.0.
  const bool elects = family == Family::ipv6 || (fields.is_general() && !packet.source.is_unspecified());
  if (elects && packet.source.interface_id() < address.interface_id()) {
    is_querier_ = false;
    startup_queries_left_ = 0;
    general_query_due_ = network.now() + network.timers.other_querier_interval();
  }
  const auto group = group_number(fields.group);
  if (!group || fields.suppress) return;
  const Time limit = network.now() + network.timers.robustness * fields.response_delay;
  for (const unsigned index : PortSet(fields.sources.empty() ? kWholeGroup : sources_in(fields.sources)))
    records_[*group].deadlines[index] = std::min(records_[*group].deadlines[index], limit);
}

// Section 7.6.3.
void Router::ask(unsigned group, Sources doubted) {
  Record& record = records_[group];
  const Time limit = network.now() + network.timers.last_listener_query_time();
  const Sources lowered = is_querier_ ? doubted & running(record, limit) : 0;
  for (const unsigned index : PortSet(lowered)) {
    record.deadlines[index] = limit;
    record.queries_left[index] = network.timers.robustness;
  }
  // Queries under way keep their pace, so that each has its time to be answered.
  if (lowered == 0) return;
  if (record.query_due == kNever) return send_specific_queries(group);
  for (const unsigned index : PortSet(lowered)) record.deadlines[index] += record.query_due - network.now();
}

void Router::send_specific_queries(unsigned group) {
  Record& record = records_[group];
  const Duration gap = network.timers.last_listener_query_interval;
  const Sources confirmed = running(record, network.now() + network.timers.last_listener_query_time() + gap);
  Sources asked = 0;
  for (unsigned index = 0; index <= kFilter; ++index) {
    if (record.queries_left[index] == 0) continue;
    --record.queries_left[index];
    asked |= 1U << index;
  }
  record.query_due = asked != 0 ? network.now() + gap : kNever;
  for (const bool suppress : {true, false}) {
    const Sources part = asked & (suppress ? confirmed : ~confirmed);
    const Query fields{.group = group_address(family, group), .response_delay = gap, .suppress = suppress};
    if ((part & kWholeGroup) != 0) send_query(fields);
    if ((part & kEverySource) != 0) send_query(fields, part & kEverySource);
  }
}

void Router::send_query(Query fields, Sources listed) {
  const SourceSet addresses = addresses_of(family, listed);
  fields.sources = addresses.list();
  fields.version = protocol_of(family).newest_version;
  fields.robustness = network.timers.robustness;
  fields.interval = network.timers.query_interval;
  // Section 6: a router answers its own Queries, for the others to hear.
  send_and_hear(query(fields, address));
}

Time Router::next_deadline() const {
  Time next = std::min({Host::next_deadline(), general_query_due_, hello_due_});
  for (const Record& record : records_) next = std::min(next, record.query_due);
  return next;
}

void Router::advance() {
  const Time now = network.now();
  const Timers& timers = network.timers;
  Host::advance();
  if (general_query_due_ <= now) {
    is_querier_ = true;
    if (startup_queries_left_ > 0) --startup_queries_left_;
    general_query_due_ = now + (startup_queries_left_ > 0 ? timers.startup_query_interval() : timers.query_interval);
    send_query({.group = protocol_of(family).unspecified, .response_delay = timers.query_response_interval});
  }
  if (hello_due_ <= now) {
    hello_due_ = now + 10s;
    send(pim_hello(35, address));
  }
  for (unsigned group = 0; group < kGroups; ++group) {
    if (records_[group].query_due <= now) send_specific_queries(group);
  }
}

}  // namespace mldsnoop::simulation
