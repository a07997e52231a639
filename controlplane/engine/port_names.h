// The name of each port number, now and in the past. A detached port's number is used again, and an old journal entry
// must still show the old name. The Engine keeps it, on the control thread.
#pragma once

#include <deque>
#include <string>

#include "controlplane/insight/journal.h"

namespace mldsnoop {

class PortNames {
 public:
  // Names the port in the notices whose sequence number is above `sequence`.
  void assign(PortId port, const std::string& name, uint64_t sequence) {
    std::deque<Naming>& namings = namings_[port];
    if (!namings.empty() && namings.back().name == name) return;
    namings.push_back({name, sequence});
    if (namings.size() > kMostNamings) namings.pop_front();
  }

  // The present name. A number that no port has now keeps the name of its last port.
  const std::string& latest(PortId port) const { return namings_.at(port).back().name; }
  std::string of(const Notice& notice) const {
    const std::deque<Naming>& namings = namings_.at(notice.port);
    const auto naming = std::find_if(namings.rbegin(), namings.rend(),
                                     [&](const Naming& each) { return each.after < notice.sequence; });
    return naming != namings.rend() ? naming->name : "(gone)";
  }

 private:
  static constexpr size_t kMostNamings = 512;

  struct Naming {
    std::string name;
    uint64_t after;
  };

  std::map<PortId, std::deque<Naming>> namings_;
};

}  // namespace mldsnoop
