#include "controlplane/diagnosis/host_search.h"

#include <algorithm>

namespace mldsnoop {

bool HostFilter::listens_in(const Entry& entry) const {
  if (!entry.hosts || entry.hosts->hosts().empty()) return matches(entry.last_reporter, entry.last_reporter_mac);
  const auto& hosts = entry.hosts->hosts();
  return std::any_of(hosts.begin(), hosts.end(),
                     [&](const HostTracker::Host& each) { return matches(each.name.address, each.name.mac); });
}

std::string HostFilter::text() const {
  if (address && mac) return address->text() + " (" + mac->text() + ")";
  return address ? address->text() : mac.value_or(MacAddress()).text();
}

bool HostSearch::step() {
  constexpr size_t kRecordsPerStep = 16384;
  const EntryTable& entries = view_.records().entries();
  for (size_t work = 0; next_record_ < entries.end(); ++next_record_) {
    if (work >= kRecordsPerStep) return false;
    const Entry& entry = entries[next_record_];
    work += 1 + (entry.hosts ? entry.hosts->size() : 0);
    if (view_.records().is_current(entry) && host_.listens_in(entry))
      places_.emplace(entry.key.segment.vlan, entry.key.port);
  }
  if (!host_.address) search_stations();
  search_evidence();
  if (places_.empty()) search_journal();
  return true;
}

void HostSearch::search_stations() {
  for (const MacTable::Learned& station : view_.macs().stations()) {
    if (station.in_force() && station.mac == host_.mac) places_.emplace(station.vlan, station.port);
  }
}

// A host whose messages are all dropped has no record, and a sender needs none.
void HostSearch::search_evidence() {
  for (const auto& seen : view_.evidence().invalid_senders) {
    const AddressOnPort& place = seen.key.place;
    if (host_.matches(place.address, seen.key.mac)) places_.emplace(place.vlan, place.port);
  }
  for (const auto& seen : view_.evidence().refused_senders) {
    if (!host_.mac && host_.address == seen.detail) places_.emplace(seen.key.vlan, seen.key.port);
  }
}

// Where the host was last heard of, such as by a refused join, a leave or the start of its stream.
void HostSearch::search_journal() {
  const auto names_it = [&](const Notice& notice) {
    const bool names_a_remote_source = notice.is_about_a_record() && notice.names_source() && host_.address;
    return notice.port != kNoPort && notice.vlan != kNoVlan && !names_a_remote_source &&
           host_.matches(notice.address, notice.mac);
  };
  for (const Notice* notice : view_.journal().history(names_it, 1)) {
    if (view_.ports().contains(notice->port) && view_.port_name(*notice) == view_.port_name(notice->port))
      places_.emplace(notice->vlan, notice->port);
  }
}

}  // namespace mldsnoop
