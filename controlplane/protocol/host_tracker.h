// Explicit tracking of the hosts behind one record (RFC 9777 appendix A.2, RFC 6636).
//
// Each host gets a router record of its own. Being alone on it, the host is believed at once when it leaves.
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

  // Hosts and their sources, together.
  static constexpr size_t kMaxSize = 4096;

  // `terms.max_sources` is how much the size may grow.
  Outcome apply(const Name& name, RecordType type, const SourceSet& listed, const RouterRecord::Parameters& parameters);
  // Someone listens who cannot be followed.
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
