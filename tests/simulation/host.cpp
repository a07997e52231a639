#include "tests/simulation/host.h"

#include <utility>

namespace mldsnoop::simulation {

Host::Host(Network& its_network, std::string its_name, uint8_t number, SegmentId segment, Speaks its_speech)
    : Node(its_network, std::move(its_name)),
      mac{{2, 0, 0, static_cast<uint8_t>(segment.family), 2, number}},
      address(node_address(segment.family, 0xa00 + number)),
      vlan(segment.vlan),
      family(segment.family),
      speaks(its_speech) {
  add_port();
}

void Host::send(const Buffer& frame) {
  const Buffer own = from(mac, frame);
  network.send(*this, 0, tag == kNoVlan ? own : wire::with_tag(own, tag));
}

void Host::send_and_hear(const Buffer& frame) {
  send(frame);
  Host::receive(0, tag == kNoVlan ? frame : wire::with_tag(frame, tag));
}

bool Host::is_overdue() const {
  const Timers& timers = network.timers;
  return network.now() > last_asked_ + timers.query_interval + timers.query_response_interval;
}

bool Host::send_data(unsigned group, unsigned source) {
  send(data(group_address(family, group), source_address(family, source)));
  return true;
}

// RFC 9777 section 6.1.
void Host::listen(unsigned number, Filter filter) {
  Group& group = groups_[number];
  const Filter before = std::exchange(group.filter, filter);
  for (const unsigned source : PortSet(filter.admitted() & ~before.admitted()))
    group.wanted_since[source] = network.now();
  if (before.exclude == filter.exclude && before.listed == filter.listed) return;
  if (group.changes_left == 0) group.changed = 0;
  group.mode_changed = before.exclude != filter.exclude || (group.mode_changed && group.changes_left != 0);
  group.changed |= before.listed ^ filter.listed;
  group.changes_left = speaks == Speaks::older && !filter.listens() ? 1 : network.timers.robustness;
  send_change(number);
}

void Host::send_change(unsigned number) {
  Group& group = groups_[number];
  const Filter& filter = group.filter;
  if (group.mode_changed) {
    send_record(filter.exclude ? RecordType::to_ex : RecordType::to_in, number, filter.listed);
  } else {
    if (const Sources added = group.changed & filter.admitted()) send_record(RecordType::allow, number, added);
    if (const Sources gone = group.changed & ~filter.admitted()) send_record(RecordType::block, number, gone);
  }
  group.change_due = --group.changes_left > 0 ? network.now() + network.up_to(999ms) : kNever;
}

void Host::send_record(RecordType type, unsigned group, Sources listed) {
  if (speaks == Speaks::newest) send(report(type, group_address(family, group), addresses_of(family, listed), address));
  if (speaks != Speaks::older) return;
  const bool reported_last = std::exchange(groups_[group].reported_last, is_exclude(type));
  if (is_exclude(type)) {
    send(v1_report(group_address(family, group), address));
  } else if (reported_last) {
    send(v1_done(group_address(family, group), address));
  }
}

void Host::receive(PortId /*port*/, Bytes frame) {
  const Packet packet(frame);
  if (forbidden_group) heard_from.insert(load<MacAddress>(&frame[wire::kMacSize]));
  if (packet.tag != tag || packet.family != family) return;
  got_data |= packet.is_data();
  const auto group = group_number(packet.destination);
  if (packet.destination != packet.traits().all_nodes && packet.destination != address &&
      !(group && filter(*group).listens()))
    return;
  if (packet.is_query()) {
    const Query fields = wire::read_query(packet.message);
    if (fields.is_general() && packet.destination == packet.traits().all_nodes) {
      if (is_overdue())
        late_answer_by_ = network.now() + network.timers.query_interval + network.timers.query_response_interval;
      last_asked_ = network.now();
    }
    hear(fields);
  }
  // RFC 2710 section 4.
  if (packet.is_older_report() && speaks == Speaks::older && group) {
    groups_[*group].answer_due = kNever;
    groups_[*group].reported_last = false;
  }
}

// RFC 9777 section 6.2.
void Host::hear(const Query& fields) {
  const auto pick_time = [&] { return network.now() + network.up_to(fields.response_delay - 1ms); };
  if (fields.is_general() && speaks == Speaks::newest) {
    general_answer_due_ = std::min(general_answer_due_, pick_time());
    return;
  }
  for (unsigned number = 0; number < kGroups; ++number) {
    Group& group = groups_[number];
    if (!group.filter.listens() || (!fields.is_general() && fields.group != group_address(family, number))) continue;
    const Time due = pick_time();
    if (general_answer_due_ < due) continue;
    const Sources queried = speaks == Speaks::newest ? sources_in(fields.sources) : 0;
    const bool whole_group = queried == 0 || (group.answer_due != kNever && group.queried == 0);
    group.queried = whole_group ? 0 : group.queried | queried;
    group.answer_due = std::min(group.answer_due, due);
  }
}

// RFC 9777 section 6.3.
void Host::send_answer(unsigned number, Sources queried) {
  const Filter& state = filter(number);
  if (queried == 0 && state.listens()) {
    send_record(state.exclude ? RecordType::is_ex : RecordType::is_in, number, state.listed);
  } else if ((queried & state.admitted()) != 0) {
    send_record(RecordType::is_in, number, queried & state.admitted());
  }
}

Time Host::next_deadline() const {
  Time next = general_answer_due_;
  for (const Group& group : groups_) next = std::min({next, group.change_due, group.answer_due});
  return next;
}

void Host::advance() {
  const bool answers_all = general_answer_due_ <= network.now();
  if (answers_all) general_answer_due_ = kNever;
  for (unsigned number = 0; number < kGroups; ++number) {
    Group& group = groups_[number];
    if (group.change_due <= network.now()) send_change(number);
    if (answers_all) send_answer(number, 0);
    if (group.answer_due > network.now()) continue;
    group.answer_due = kNever;
    send_answer(number, std::exchange(group.queried, 0));
  }
}

}  // namespace mldsnoop::simulation
