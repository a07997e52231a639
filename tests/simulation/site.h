// A random tree of appliances, hubs, a foreign switch, routers, senders and hosts.
#pragma once

#include "tests/simulation/appliance.h"
#include "tests/simulation/router.h"

namespace mldsnoop::simulation {

struct Site {
  explicit Site(Network& its_network);

  // The tag of the VLAN on every link that is not an access port's.
  VlanId trunk_tag(VlanId vlan) const { return vlan == 1 && trunks_have_pvid ? kNoVlan : vlan; }

  Network& network;
  std::vector<VlanId> vlans{1};
  std::vector<Family> families;
  bool trunks_have_pvid = true;
  // Each appliance has its querier or its proxy on, so it may send Queries.
  bool all_may_ask;
  // Some links between switches, or to a router, have router = peer at one end or both.
  bool has_peers;
  std::vector<Appliance*> appliances;
  Node* foreign_switch = nullptr;
  std::vector<Host*> listeners;
  std::vector<Router*> routers;
  std::vector<Host*> senders;  // for each family, by source number; some are routers
  std::vector<Host*> movable;  // those whose port has no setting made for them
  std::vector<End> free_ports;

 private:
  void choose_timers();
  void add_switches();
  void add_appliance();
  void add_senders(Family family);
  void add_listener(Family family);
  static End new_port(Node& node);
  // Returns whether it got an access port of an appliance.
  bool attach(Host& host);
  void make_subscriber(Host& host, const End& end);
  void choose_peers(const Link& link);
  static void make_peer(const End& end);
  static void set(const End& end, const std::string& line);

  std::vector<Node*> switches_;
};

}  // namespace mldsnoop::simulation
