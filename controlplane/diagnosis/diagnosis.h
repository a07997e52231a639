// Finds what is wrong with the network and the switch, from the running state and the recorded evidence. `diagnose`,
// the status page and mldreplay's summary call it, on the control thread, a bounded step at a time.
#pragma once

#include "controlplane/diagnosis/host_search.h"
#include "controlplane/engine/platform.h"
#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

enum class DiagnosisMode : uint8_t {
  appliance,  // what is wrong now, also against our own settings
  capture,    // what was ever wrong in a captured network that we took no part in
};

// What the diagnosis is asked about. By default that is the whole switch.
struct DiagnosisSubject {
  std::optional<VlanId> vlan{};
  std::optional<PortId> port{};
  HostFilter host{};
};

struct Finding {
  std::string_view kind;
  VlanId vlan = kNoVlan;
  PortId port = kNoPort;
  std::string text;
  std::optional<Family> family{};
  std::optional<IpAddress> group{};
  std::optional<IpAddress> source{};
};

// Appends some findings, or none yet. Returns false after the last.
using FindingSource = std::function<bool(std::vector<Finding>& found)>;

FindingSource diagnosis(const SwitchView& view, const Platform& platform, DiagnosisMode mode,
                        const DiagnosisSubject& subject = {});

}  // namespace mldsnoop
