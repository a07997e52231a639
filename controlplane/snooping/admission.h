// Admission control: whether a join fits the max-groups and max-bandwidth of its port, and of its port in its VLAN. It
// keeps what the limited ports' records use, and evicts nothing. Records and ReportHandler call it, on the control
// thread.
#pragma once

#include <set>

#include "controlplane/snooping/segment.h"
#include "controlplane/snooping/static_groups.h"
#include "controlplane/snooping/stream_rates.h"

namespace mldsnoop {

// What a limit applies to: one port in one VLAN, or with kNoVlan the whole port.
struct LimitScope {
  PortId port;
  VlanId vlan;

  auto operator<=>(const LimitScope&) const = default;
};

struct Refusal {
  enum class Limit : uint8_t { max_groups, max_bandwidth };

  Limit limit;
  LimitScope scope;
};

class Admission {
 public:
  using Id = EntryTable::Id;

  Admission(const SwitchContext& context, const Segments& segments, const EntryTable& entries,
            const StaticGroups& statics)
      : context_(context), segments_(segments), entries_(entries), statics_(statics) {}

  StreamRates& rates() { return rates_; }

  // Whether the record `id` may come to admit `wanted`. `id` is kNone for a new record, and the port has
  // `port_records`.
  std::optional<Refusal> check(const EntryKey& key, Id id, const SourceFilter& wanted, size_t port_records);

  // False where `follow` would do nothing, which is quick to tell.
  bool concerns(const EntryKey& key) const {
    const Segment* segment = segments_.find(key.segment);
    return !usage_[key.port].by_vlan.empty() || (segment != nullptr && segment->limits_joins(key.port));
  }
  // Call it when the record or the settings may have changed. An empty record is taken to be removed.
  void follow(Id id);
  // The static groups or the rates of channels have changed.
  void forget_rates();

  // The scopes in which room has been freed since the last call, so that waiting joins may fit.
  std::set<LimitScope> take_freed() { return std::exchange(freed_, {}); }
  bool has_freed() const { return !freed_.empty(); }
  void note_freed(LimitScope scope) { freed_.insert(scope); }
  // The records of one port in one VLAN, if that has a limit.
  std::vector<Id> records_in(LimitScope scope, size_t most) const;

 private:
  struct VlanUsage {
    std::map<Id, uint64_t> rates;  // of each record, in bits a second
    uint64_t bandwidth = 0;        // with the static groups'
  };

  struct PortUsage {
    std::map<VlanId, VlanUsage> by_vlan;
    uint64_t bandwidth = 0;
    Time rates_good_until = kStopped;
  };

  uint64_t rate_of(const EntryKey& key, const SourceFilter& filter) const;
  // What a record adds to its port's static group, if there is one.
  uint64_t added_rate(const EntryKey& key, const SourceFilter& learned) const;
  void refresh_rates(PortId port);

  const SwitchContext& context_;
  const Segments& segments_;
  const EntryTable& entries_;
  const StaticGroups& statics_;
  StreamRates rates_;
  std::array<PortUsage, kMaxPorts> usage_;
  std::set<LimitScope> freed_;
};

}  // namespace mldsnoop
