// A host that speaks MLDv2 or MLDv1, or IGMPv3 or IGMPv2. It hears only what is addressed to it, and says nothing
// unasked when its link returns.
#pragma once

#include <set>

#include "tests/simulation/network.h"
#include "tests/simulation/packet.h"

namespace mldsnoop::simulation {

class Host : public Node {
 public:
  enum class Speaks : uint8_t { newest, older, nothing };

  Host(Network& its_network, std::string its_name, uint8_t number, SegmentId segment, Speaks its_speech);

  void listen(unsigned number, Filter filter);
  // A broadcast, as a hypervisor sends for a guest that has moved.
  void announce() { send(ethernet({{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}}, mac)); }
  // Puts in the host's own MAC address and tag.
  void send(const Buffer& frame);
  // For another node on the host's own wire.
  void send_and_hear(const Buffer& frame);
  // Returns whether it sent the stream.
  virtual bool send_data(unsigned group, unsigned source);

  void receive(PortId port, Bytes frame) override;
  Time next_deadline() const override;
  void advance() override;

  const Filter& filter(unsigned group) const { return groups_[group].filter; }
  // The Reports for a forbidden group are passed on all the same, so it may flow as far as the host's own switch.
  bool asks_for(unsigned group, unsigned source) const { return (filter(group).admitted() >> source & 1) != 0; }
  bool wants(unsigned group, unsigned source) const { return group != forbidden_group && asks_for(group, source); }
  Time wanted_since(unsigned group, unsigned source) const { return groups_[group].wanted_since[source]; }

  bool shares_segment(const Host& other) const { return vlan == other.vlan && family == other.family; }

  // Whether the querier is late with its General Query, or was with its last.
  bool is_unasked() const { return is_overdue() || network.now() <= late_answer_by_; }

  MacAddress mac;
  IpAddress address;
  VlanId vlan;
  Family family;
  VlanId tag = kNoVlan;
  Speaks speaks;
  bool has_one_group = false;     // its port has max-groups = 1
  bool is_never_flooded = false;  // its port has flooding = off, or takes its groups from a multicast VLAN
  // If set, its port is isolated, may not have this group, and may send to none.
  std::optional<unsigned> forbidden_group;
  std::set<MacAddress> heard_from;
  bool got_data = false;

 private:
  struct Group {
    Filter filter;
    std::array<Time, kSources> wanted_since{};
    bool mode_changed = false;
    Sources changed = 0;
    unsigned changes_left = 0;
    Time change_due = kNever;
    Time answer_due = kNever;
    Sources queried = 0;
    bool reported_last = false;
  };

  bool is_overdue() const;
  void hear(const Query& fields);
  void send_record(RecordType type, unsigned group, Sources listed);
  void send_change(unsigned number);
  void send_answer(unsigned number, Sources queried);

  std::array<Group, kGroups> groups_;
  Time general_answer_due_ = kNever;
  Time last_asked_{};
  Time late_answer_by_{};
};

}  // namespace mldsnoop::simulation
