#include "controlplane/bridge/mac_table.h"

namespace mldsnoop {

void MacTable::learn(VlanId vlan, PortId port, const MacAddress& mac) {
  // Forged, or our own frame come round a loop.
  if (mac == context_.mac) return;
  const Station::Slots::Key key = Station::key(vlan, mac.word());
  auto found = index_.find(key[0]);
  if (found != index_.end() && places_[found->second].port != port) {
    // It has moved. Even if the new port has no room, frames must stop going to the old one.
    remove(found->second);
    context_.tables.note_stations_forgotten();
    found = index_.end();
  }
  if (found == index_.end()) {
    if (room_.available(port) == 0) {
      context_.count(port, Counter::overflow_macs);
      context_.note_trouble({.kind = NoticeKind::limit, .cause = Cause::mac_limit, .port = port, .vlan = vlan});
      return;
    }
    room_.change(port, 0, 1);
    if (free_.empty()) {
      free_.push_back(places_.size());
      places_.emplace_back();
    }
    found = index_.emplace(key[0], free_.back()).first;
    free_.pop_back();
  }
  // Later frames of this second go unreported, so ageing counts from its end.
  const Time deadline = std::chrono::floor<std::chrono::seconds>(context_.now) + 1s + kAgeingTime;
  places_[found->second] = {vlan, port, mac, deadline};
  deadlines_.schedule_by(found->second, deadline);
  context_.tables.stations.set(key, Station::value(port, context_.tables.epoch()));
}

void MacTable::remove(uint32_t place) {
  const Learned station = std::exchange(places_[place], {});
  const Station::Slots::Key key = Station::key(station.vlan, station.mac.word());
  context_.tables.stations.set(key, 0);
  index_.erase(key[0]);
  deadlines_.schedule(place, kNever);
  room_.change(station.port, 1, 0);
  free_.push_back(place);
}

void MacTable::forget(const std::function<bool(const Learned&)>& matches) {
  for (uint32_t place = 0; place < places_.size(); ++place) {
    if (places_[place].vlan != kNoVlan && matches(places_[place])) remove(place);
  }
  context_.tables.note_stations_forgotten();
}

void MacTable::advance() {
  constexpr unsigned kPerStep = 1024;
  for (unsigned done = 0; done < kPerStep; ++done) {
    const auto place = deadlines_.due(context_.now);
    if (!place) return;
    if (places_[*place].deadline <= context_.now) {
      remove(*place);
    } else {
      deadlines_.schedule(*place, places_[*place].deadline);
    }
  }
}

}  // namespace mldsnoop
