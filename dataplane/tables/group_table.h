// The multicast forwarding table: a VLAN and a group give the ports that listen, by way of a SourceBlock where that
// depends on the source. The control thread updates it from the records, and workers read it without a lock.
#pragma once

#include "common/source_filter.h"
#include "dataplane/tables/flat_table.h"
#include "dataplane/tables/source_block.h"

namespace mldsnoop {

class GroupTable {
 public:
  using Slots = FlatTable<3>;

  // A table value: nothing, a set of ports, or a marked pointer. Being one word, it changes atomically.
  class Entry {
   public:
    explicit Entry(uint64_t word) : word_(word) {}
    static Entry of(const SourceBlock* block) { return Entry(reinterpret_cast<uintptr_t>(block) | kPointer); }

    uint64_t word() const { return word_; }
    bool registered() const { return word_ != 0; }
    // Whether the entry is a set of ports, the same for every source.
    bool is_plain() const { return static_cast<int64_t>(word_) > 0; }
    bool depends_on_source() const { return (word_ & kPointer) != 0; }
    PortSet ports() const { return PortSet(word_); }
    SourceBlock* block() const { return std::bit_cast<SourceBlock*>(word_ & ~kPointer); }

   private:
    static constexpr uint64_t kPointer = uint64_t{1} << kMaxPorts;
    uint64_t word_;
  };

  explicit GroupTable(Reclaimer& reclaimer);
  GroupTable(const GroupTable&) = delete;
  GroupTable& operator=(const GroupTable&) = delete;
  ~GroupTable();

  static Slots::Key key(VlanId vlan, const IpAddress& group) { return {group.word(0), group.word(1), vlan}; }
  const Slots::View& view() const { return slots_.view(); }
  PortSet egress(Entry entry, const IpAddress& source) const {
    return entry.depends_on_source() ? entry.block()->egress(source, source_hash_) : entry.ports();
  }
  // The ports that listen, or nothing if no port has a record of the group.
  std::optional<PortSet> find(VlanId vlan, const IpAddress& group, const IpAddress& source) const;

  // Changes one port's filter for the group. A frame that is looked up meanwhile gets the old ports or the new.
  void update(VlanId vlan, const IpAddress& group, PortId port, const FilterChange& change);
  void update(VlanId vlan, const IpAddress& group, PortId port, const SourceFilter& before, const SourceFilter& after) {
    update(vlan, group, port, FilterChange::between(before, after));
  }
  bool maintain() { return slots_.maintain(); }
  size_t size() const { return slots_.size(); }
  size_t capacity() const { return slots_.capacity(); }

 private:
  KeyedHash source_hash_;
  Reclaimer& reclaimer_;
  Slots slots_;
};

}  // namespace mldsnoop
