// Explicit tracking of the hosts behind one record, for fast-leave = tracked (RFC 9777 appendix A.2, RFC 6636).
// ReportHandler calls it, on the control thread.
//
// Each host gets a RouterRecord of its own. No other host shares that record, so a leave needs no Query.
#pragma once

#include "controlplane/protocol/router_record.h"

namespace mldsnoop {

class HostTracker {
 public:
  // One link-local address may be on several machines, as with VRRP, and one MAC address too, as behind a repeater.
  struct Name {
    IpAddress address;
    MacAddress mac;

    auto operator<=>(const Name&) const = default;
  };

  struct Host {
    Name name;
    Time since;
    RouterRecord record;
  };

  struct Outcome {
    bool fits = false;
    bool changed = false;
  };

  // The most hosts and sources of one record, counted together.
  static constexpr size_t kMaxSize = 4096;

  // `parameters.max_sources` is how much the size may grow.
  Outcome apply(const Name& name, RecordType type, const SourceSet& listed, const RouterRecord::Parameters& parameters);
  // A host that cannot be tracked listens until then, so leaves must be checked by Queries.
  void mark_incomplete(Time until) { incomplete_until_ = std::max(incomplete_until_, until); }
  bool is_complete(Time now) const { return incomplete_until_ <= now; }
  void expire(Time now);

  // Makes `record` exactly what the hosts want.
  void merge_into(RouterRecord& record) const;

  const std::vector<Host>& hosts() const { return hosts_; }
  size_t size() const { return size_; }

 private:
  std::vector<Host> hosts_;  // by name
  size_t size_ = 0;
  Time incomplete_until_ = kStopped;
};

}  // namespace mldsnoop
