#include "controlplane/bridge/mac_table.h"

#include "common/invariant.h"

namespace mldsnoop {

std::optional<PortId> MacTable::learn(VlanId vlan, PortId port, const MacAddress& mac) {
  const Station::Slots::Key key = Station::key(vlan, mac.word());
  auto found = index_.find(key[0]);
  std::optional<PortId> came_from;
  if (found != index_.end() && places_[found->second].port != port) {
    came_from = places_[found->second].port;
    tables_.note_stations_forgotten();
  }
  // Even if the new port has no room, frames must stop going to the old one.
  if (found != index_.end() && (came_from || places_[found->second].is_forgotten)) {
    remove(found->second);
    found = index_.end();
  }
  const bool is_new = found == index_.end();
  if (is_new) {
    if (room_.available(port) == 0) {
      recorder_.count(port, Counter::overflow_macs);
      recorder_.note_trouble({.kind = NoticeKind::limit, .cause = Cause::mac_limit, .port = port, .vlan = vlan});
      return came_from;
    }
    room_.change(port, 0, 1);
    if (free_.empty()) {
      free_.push_back(places_.size());
      places_.emplace_back();
      neighbors_.emplace_back();
    }
    found = index_.emplace(key[0], free_.back()).first;
    free_.pop_back();
  }
  // Later frames of this second go unreported, so ageing counts from its end.
  const Time deadline = std::chrono::floor<std::chrono::seconds>(now_) + 1s + kAgeingTime;
  places_[found->second] = {vlan, port, mac, deadline};
  if (is_new) enter(found->second);
  deadlines_.schedule_by(found->second, deadline);
  tables_.stations.set(key, Station::value(port, tables_.epoch()));
  return came_from;
}

void MacTable::enter(uint32_t place) {
  const uint32_t next = std::exchange(first_in_vlan_[places_[place].vlan], place);
  neighbors_[place] = {kNoPlace, next};
  if (next != kNoPlace) neighbors_[next].previous = place;
  MLDSNOOP_ASSERT(size() <= kCapacity && places_.size() <= 2 * kCapacity);
}

void MacTable::withdraw(uint32_t place) {
  Learned& station = places_[place];
  if (std::exchange(station.is_forgotten, true)) return;
  const auto [previous, next] = neighbors_[place];
  uint32_t& link = previous != kNoPlace ? neighbors_[previous].next : first_in_vlan_[station.vlan];
  MLDSNOOP_ASSERT(link == place);
  link = next;
  if (next != kNoPlace) neighbors_[next].previous = previous;
  tables_.stations.set(Station::key(station.vlan, station.mac.word()), 0);
  room_.change(station.port, 1, 0);
}

void MacTable::remove(uint32_t place) {
  withdraw(place);
  const Learned station = std::exchange(places_[place], {});
  index_.erase(Station::key(station.vlan, station.mac.word())[0]);
  deadlines_.schedule(place, kNever);
  free_.push_back(place);
}

void MacTable::forget_place(uint32_t place) {
  withdraw(place);
  if (index_.size() - size() > kCapacity) remove(place);
}

void MacTable::forget_vlan(VlanId vlan) {
  while (first_in_vlan_[vlan] != kNoPlace) forget_place(first_in_vlan_[vlan]);
  tables_.note_stations_forgotten();
}

void MacTable::forget(const std::function<bool(const Learned&)>& matches) {
  for (uint32_t place = 0; place < places_.size(); ++place) {
    if (places_[place].in_force() && matches(places_[place])) forget_place(place);
  }
  tables_.note_stations_forgotten();
}

void MacTable::advance() {
  constexpr unsigned kPerStep = 1024;
  for (unsigned done = 0; done < kPerStep; ++done) {
    const auto place = deadlines_.due(now_);
    if (!place) return;
    if (places_[*place].deadline <= now_) {
      remove(*place);
    } else {
      deadlines_.schedule(*place, places_[*place].deadline);
    }
  }
}

}  // namespace mldsnoop
