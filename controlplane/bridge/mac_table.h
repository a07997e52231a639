// MAC learning and ageing. Workers report a station at most once a second, and never write the table.
#pragma once

#include <functional>
#include <unordered_map>

#include "common/room.h"
#include "controlplane/bridge/context.h"

namespace mldsnoop {

class MacTable {
 public:
  static constexpr size_t kCapacity = 65536;
  static constexpr Duration kAgeingTime = 300s;

  struct Learned {
    VlanId vlan;  // kNoVlan in an unused place
    PortId port;
    MacAddress mac;
    Time deadline;
  };

  explicit MacTable(Context& context) : context_(context) {}

  void configure() { room_.resize(kCapacity, context_.ports.size()); }
  void learn(VlanId vlan, PortId port, const MacAddress& mac);
  // Forgets the stations that `matches` picks.
  void forget(const std::function<bool(const Learned&)>& matches);
  void advance();
  Time next_deadline() const { return deadlines_.next(); }

  const std::vector<Learned>& places() const { return places_; }
  size_t size() const { return room_.used(); }

 private:
  struct Hash {
    size_t operator()(uint64_t key) const { return keyed(key); }
    KeyedHash keyed;
  };

  void remove(uint32_t place);

  Context& context_;
  std::unordered_map<uint64_t, uint32_t, Hash> index_;
  std::vector<Learned> places_;
  std::vector<uint32_t> free_;
  DeadlineQueue deadlines_;
  Room room_;
};

}  // namespace mldsnoop
