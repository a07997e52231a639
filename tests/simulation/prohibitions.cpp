#include "tests/simulation/prohibitions.h"

#include <fmt/core.h>

namespace mldsnoop::simulation {
namespace {

const Appliance& appliance_of(const Host& host) {
  return *static_cast<Appliance*>(host.links[0]->far_from(&host).node);
}

}  // namespace

// With no receiver given, whether it reaches any listener.
bool Prohibitions::reaches(Host& sender, unsigned group, unsigned source, const Host* receiver) {
  for (Host* host : site_.listeners) host->got_data = false;
  if (!sender.alive || !sender.send_data(group, source)) return false;
  site_.network.land_frames();
  ++frames_withheld;
  return std::any_of(site_.listeners.begin(), site_.listeners.end(),
                     [&](const Host* host) { return host->got_data && (receiver == nullptr || host == receiver); });
}

std::string Prohibitions::check() {
  Network& network = site_.network;
  for (Host* host : site_.listeners) {
    if (!host->forbidden_group) continue;
    const size_t sender = network.below(site_.senders.size());
    if (!appliance_of(*host).has_lifted_lists && site_.senders[sender]->family == host->family &&
        reaches(*site_.senders[sender], *host->forbidden_group, sender % kSources, host))
      return fmt::format("FORBIDDEN: {} gets {}", host->name,
                         group_address(host->family, *host->forbidden_group).text());
    if (!network.percent(20)) continue;
    host->announce();
    if (reaches(*host, network.below(kDataGroups), network.below(kSources), nullptr))
      return fmt::format("FORBIDDEN: what {} sends is delivered", host->name);
    for (const Host* other : site_.listeners) {
      if (other != host && other->heard_from.contains(host->mac) && &appliance_of(*other) == &appliance_of(*host))
        return fmt::format("FORBIDDEN: {} hears {}, though both are isolated", other->name, host->name);
    }
  }
  return "";
}

}  // namespace mldsnoop::simulation
