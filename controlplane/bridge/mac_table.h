// MAC learning and ageing. Workers report a station at most once a second, and never write the table. The bridge calls
// it, on the control thread, and it publishes each change to the workers' station table.
#pragma once

#include <functional>
#include <unordered_map>

#include "common/deadline_queue.h"
#include "common/port_quota.h"
#include "controlplane/insight/recorder.h"
#include "dataplane/tables/tables.h"

namespace mldsnoop {

class MacTable {
 public:
  static constexpr size_t kCapacity = 65536;
  static constexpr Duration kAgeingTime = 300s;

  struct Learned {
    VlanId vlan;  // kNoVlan in an unused slot
    PortId port;
    MacAddress mac;
    Time deadline;
    bool is_forgotten = false;  // kept only to tell whether it turns up elsewhere

    bool in_force() const { return vlan != kNoVlan && !is_forgotten; }
  };

  MacTable(Tables& tables, Recorder& recorder, const Time& now) : tables_(tables), recorder_(recorder), now_(now) {}

  void configure(size_t ports) { room_.resize(kCapacity, ports); }
  // Returns the port that the station has come from, if it has moved.
  std::optional<PortId> learn(VlanId vlan, PortId port, const MacAddress& mac);
  // At a cost that depends on this VLAN's stations alone, since any BPDU can ask for it.
  void forget_vlan(VlanId vlan);
  // Forgets the stations that `matches` picks. It goes through the whole table.
  void forget(const std::function<bool(const Learned&)>& matches);
  void advance();
  Time next_deadline() const { return deadlines_.next(); }

  const std::vector<Learned>& stations() const { return stations_; }
  size_t size() const { return room_.used(); }

 private:
  static constexpr uint32_t kNoIndex = UINT32_MAX;

  struct Neighbors {
    uint32_t previous;
    uint32_t next;
  };

  struct Hash {
    size_t operator()(uint64_t key) const { return keyed(key); }
    KeyedHash keyed;
  };

  void enter(uint32_t index);
  void withdraw(uint32_t index);
  void forget_station(uint32_t index);
  void remove(uint32_t index);

  Tables& tables_;
  Recorder& recorder_;
  const Time& now_;
  std::unordered_map<uint64_t, uint32_t, Hash> index_;
  std::vector<Learned> stations_;
  std::vector<uint32_t> free_;
  // The stations in force in each VLAN, as a doubly linked list of indexes.
  std::vector<uint32_t> first_in_vlan_ = std::vector<uint32_t>(kVlanIdCount, kNoIndex);
  std::vector<Neighbors> neighbors_;
  DeadlineQueue deadlines_;
  PortQuota room_;
};

}  // namespace mldsnoop
