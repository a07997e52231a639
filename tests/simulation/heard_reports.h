// What each port of each appliance has been asked for, read from the Reports that crossed its link. It keeps none of
// the product's state, so that the judge of full links can tell for itself which streams an appliance must know of.
#pragma once

#include "tests/simulation/appliance.h"
#include "tests/simulation/packet.h"

namespace mldsnoop::simulation {

struct StreamId {
  SegmentId segment;
  unsigned group;
  unsigned source;

  bool operator==(const StreamId&) const = default;
};

// Whether the port's settings and the appliance's room let it record every join in this segment.
bool records_every_join(const Appliance& appliance, PortId port, SegmentId segment);

class HeardReports {
 public:
  explicit HeardReports(const Network& network) : network_(network) {}

  // An MLD or IGMP message has crossed the port's link to the appliance.
  void note_received(const Appliance& appliance, PortId port, const Packet& packet);
  // A Query has been sent or received on the port.
  void note_query(const Appliance& appliance, PortId port, const Packet& packet);

  // Since when a Report has asked for the stream on this port, without a break. kNever if none has since
  //  - a leave, a block or a specific Query put the stream in doubt, after which a listener reports again;
  //  - the appliance restarted, ran a command or saw the link change, any of which may drop records;
  //  - or a listening interval ago, when the record ran out.
  Time asked_since(const Appliance& appliance, PortId port, const StreamId& stream) const;

 private:
  struct Asked {
    Time first = kNever;
    Time last{};
  };
  using Groups = std::array<std::array<Asked, kSources>, kGroups>;
  using Key = std::tuple<const Appliance*, PortId, SegmentId>;

  static SegmentId segment_of(const Appliance& appliance, PortId port, const Packet& packet);
  bool still_holds(const Asked& asked, const Appliance& appliance, PortId port) const;

  const Network& network_;
  std::map<Key, Groups> asked_;
};

}  // namespace mldsnoop::simulation
