#include "controlplane/bridge/mac_table.h"

#include "common/invariant.h"

namespace mldsnoop {

std::optional<PortId> MacTable::learn(VlanId vlan, PortId port, const MacAddress& mac) {
  const Station::Slots::Key key = Station::key(vlan, mac.word());
  auto found = index_.find(key[0]);
  std::optional<PortId> came_from;
  if (found != index_.end() && stations_[found->second].port != port) {
    came_from = stations_[found->second].port;
    tables_.note_stations_flushed();
  }
  // Even if the new port has no room, frames must stop going to the old one.
  if (found != index_.end() && (came_from || stations_[found->second].is_forgotten)) {
    remove(found->second);
    found = index_.end();
  }
  const bool is_new = found == index_.end();
  if (is_new) {
    if (room_.available(port) == 0) {
      recorder_.count(port, Counter::overflow_macs);
      recorder_.note_problem({.kind = NoticeKind::limit, .cause = Cause::mac_limit, .port = port, .vlan = vlan});
      return came_from;
    }
    room_.change(port, 0, 1);
    if (free_.empty()) {
      free_.push_back(stations_.size());
      stations_.emplace_back();
      neighbors_.emplace_back();
    }
    found = index_.emplace(key[0], free_.back()).first;
    free_.pop_back();
  }
  // Later frames of this second go unreported, so ageing counts from its end.
  const Time deadline = std::chrono::floor<std::chrono::seconds>(now_) + 1s + kAgeingTime;
  stations_[found->second] = {vlan, port, mac, deadline};
  if (is_new) enter(found->second);
  deadlines_.schedule_by(found->second, deadline);
  tables_.stations.set(key, Station::value(port, tables_.epoch()));
  return came_from;
}

void MacTable::enter(uint32_t index) {
  const uint32_t next = std::exchange(first_in_vlan_[stations_[index].vlan], index);
  neighbors_[index] = {kNoIndex, next};
  if (next != kNoIndex) neighbors_[next].previous = index;
  MLDSNOOP_ASSERT(size() <= kCapacity && stations_.size() <= 2 * kCapacity);
}

void MacTable::withdraw(uint32_t index) {
  Learned& station = stations_[index];
  if (std::exchange(station.is_forgotten, true)) return;
  const auto [previous, next] = neighbors_[index];
  uint32_t& link = previous != kNoIndex ? neighbors_[previous].next : first_in_vlan_[station.vlan];
  MLDSNOOP_ASSERT(link == index);
  link = next;
  if (next != kNoIndex) neighbors_[next].previous = previous;
  tables_.stations.set(Station::key(station.vlan, station.mac.word()), 0);
  room_.change(station.port, 1, 0);
}

void MacTable::remove(uint32_t index) {
  withdraw(index);
  const Learned station = std::exchange(stations_[index], {});
  index_.erase(Station::key(station.vlan, station.mac.word())[0]);
  deadlines_.schedule(index, kNever);
  free_.push_back(index);
}

void MacTable::forget_station(uint32_t index) {
  withdraw(index);
  if (index_.size() - size() > kCapacity) remove(index);
}

void MacTable::forget_vlan(VlanId vlan) {
  while (first_in_vlan_[vlan] != kNoIndex) forget_station(first_in_vlan_[vlan]);
  tables_.note_stations_flushed();
}

void MacTable::forget(const std::function<bool(const Learned&)>& matches) {
  for (uint32_t index = 0; index < stations_.size(); ++index) {
    if (stations_[index].in_force() && matches(stations_[index])) forget_station(index);
  }
  tables_.note_stations_flushed();
}

void MacTable::advance() {
  constexpr unsigned kPerStep = 1024;
  for (unsigned done = 0; done < kPerStep; ++done) {
    const auto index = deadlines_.due(now_);
    if (!index) return;
    if (stations_[*index].deadline <= now_) {
      remove(*index);
    } else {
      deadlines_.schedule(*index, stations_[*index].deadline);
    }
  }
}

}  // namespace mldsnoop
