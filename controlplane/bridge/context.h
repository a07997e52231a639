// What every part of the bridge works with.
#pragma once

#include <deque>
#include <random>
#include <set>

#include "common/deadline_queue.h"
#include "common/token_bucket.h"
#include "controlplane/config/settings.h"
#include "controlplane/insight/evidence.h"
#include "controlplane/insight/journal.h"
#include "dataplane/tables/tables.h"

namespace mldsnoop {

// Where the frames go that the bridge makes.
class Outbox {
 public:
  virtual ~Outbox() = default;
  // Returns false if the frame could not be queued.
  virtual bool send(PortId port, Bytes frame) = 0;
};

struct Port {
  PortSettings settings;
  Counts counts;
  TokenBucket provoked_queries;
  Time lossy_until = kStopped;  // MLD to or from it was lost, so it is flooded in every VLAN
  Time loss_noted{};
  Cause last_forgotten = Cause::reconfigured;  // why its records were last dropped
};

struct Context {
  Context(Tables& published, Outbox& out, const MacAddress& own_mac)
      : tables(published), outbox(out), mac(own_mac), random(own_mac.word() % std::minstd_rand::modulus) {}

  void count(PortId port, Counter counter) { ports[port].counts[counter] += 1; }
  void note(const Notice& notice) { journal.add(notice, now); }
  void note_trouble(const Notice& notice) { journal.add_trouble(notice, now); }

  Tables& tables;
  Outbox& outbox;
  MacAddress mac;
  std::minstd_rand random;  // seeded from the address, so that a replay repeats itself
  Time now{};
  Time silent_until{};
  std::vector<Port> ports;
  PortSet up;
  PortSet lossy;
  Journal journal;
  Evidence evidence;
  uint32_t generations = 0;

  // Work that one part leaves for the bridge to hand to another.
  DeadlineQueue vlan_deadlines;
  std::deque<VlanId> vlans_with_frames_due;
  std::deque<std::pair<VlanId, Ipv6Address>> groups_to_proxy;
  std::set<VlanId> changed_topologies;
  PortSet unsent_queries;
  bool records_need_review = false;
};

}  // namespace mldsnoop
