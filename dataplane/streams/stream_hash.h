// The hash of a stream's key: its group, source, VLAN and ingress port. Workers use it to find the stream's bucket.
// Senders choose the keys, so it is secret and not linear.
#pragma once

#include "common/policy.h"
#include "common/table_hash.h"

namespace mldsnoop {

struct StreamHash {
  static uint32_t place_of(uint64_t vlan, PortId port) { return vlan | uint32_t{port} << 16; }
  uint64_t slot_of(const IpAddress& group, const IpAddress& source, uint32_t place) const {
    return of_group.slot_of(group.word(0), group.word(1), place, of_source.digest(source.word(0), source.word(1)));
  }

  TableHash of_group;
  TableHash of_source{TableHash::draw_secret(), 0};
};

}  // namespace mldsnoop
