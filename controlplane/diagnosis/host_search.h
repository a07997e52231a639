// Finds the ports and VLANs where a host is, from its IP or MAC address. The diagnosis of one host calls it, on the
// control thread, a bounded step at a time.
#pragma once

#include <set>

#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

// A host as an operator names it. What is not given matches everything.
struct HostFilter {
  std::optional<IpAddress> address{};
  std::optional<MacAddress> mac{};

  bool is_given() const { return address || mac; }
  bool matches(const IpAddress& other_address, const MacAddress& other_mac) const {
    return (!address || *address == other_address) && (!mac || *mac == other_mac);
  }
  // Whether the host is one of the record's tracked hosts, or else its last reporter.
  bool listens_in(const Entry& entry) const;
  std::string text() const;
};

class HostSearch {
 public:
  using Places = std::set<std::pair<VlanId, PortId>>;

  HostSearch(const SwitchView& view, const HostFilter& host) : view_(view), host_(host) {}

  // Returns true once it has finished.
  bool step();
  const Places& places() const { return places_; }

 private:
  void search_stations();
  void search_evidence();
  void search_journal();

  const SwitchView& view_;
  HostFilter host_;
  EntryTable::Id next_record_ = 0;
  Places places_;
};

}  // namespace mldsnoop
