#include "controlplane/console/metrics.h"

#include <fmt/core.h>
#include <netdb.h>
#include <sys/socket.h>

#include "common/errors.h"
#include "common/text.h"
#include "common/version.h"
#include "controlplane/console/totals.h"

namespace mldsnoop {
namespace {

constexpr size_t kLongestRequest = 8192;

class Page {
 public:
  void family(std::string_view name, std::string_view type, std::string_view help) {
    name_ = fmt::format("mldsnoop_{}{}", name, type == "counter" ? "_total" : "");
    text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help, type);
  }
  // No label needs escaping: Config admits only letters, digits, hyphens, underscores and dots in a port's name.
  template <class Label>
  void sample(std::string_view label, const Label& label_value, uint64_t value) {
    text += fmt::format("{}{{{}=\"{}\"}} {}\n", name_, label, label_value, value);
  }
  void sample(uint64_t value) { text += fmt::format("{} {}\n", name_, value); }

  std::string text;

 private:
  std::string name_;
};

void add_ports(const Console& console, Page& page) {
  const Engine& engine = console.engine;
  std::vector<Counts> counts;
  for (const PortId port : engine.ports()) counts.push_back(console.lifetime_counts(port));
  const auto by_port = [&](std::string_view name, std::string_view type, std::string_view help,
                           const std::function<uint64_t(PortId)>& value) {
    page.family(name, type, help);
    for (const PortId port : engine.ports()) page.sample("port", engine.port_name(port), value(port));
  };
  for (const CounterSum& sum : kCounterSums)
    by_port(sum.name, "counter", sum.help, [&](PortId port) { return (counts[port].*sum.value)(); });
  for (const CounterInfo& counter : kCounters)
    by_port(counter.name, "counter", counter.help, [&](PortId port) { return counts[port][counter.id]; });
  by_port("port_up", "gauge", "Whether the link is up",
          [&](PortId port) { return engine.bridge().links_up().contains(port); });
  by_port("port_entries", "gauge", "Records learned on the port",
          [&](PortId port) { return engine.bridge().records().learned(port); });
}

void add_vlans(const Bridge& bridge, Page& page) {
  const auto by_vlan = [&](std::string_view name, std::string_view help,
                           const std::function<uint64_t(const Segment&)>& value) {
    for (const Family family : kFamilies) {
      // IPv4 has names of its own, so that a sum over the older ones stays what it was.
      const bool is_ipv4 = family == Family::ipv4;
      page.family(fmt::format("vlan_{}{}", is_ipv4 ? "igmp_" : "", name), "gauge",
                  fmt::format("{}, for {}", help, is_ipv4 ? "IPv4" : "IPv6"));
      for (const VlanId id : bridge.vlan_ids()) {
        if (const Segment* segment = bridge.segment({id, family})) page.sample("vlan", id, value(*segment));
      }
    }
  };
  by_vlan("is_querier", "Whether this appliance is the querier",
          [](const Segment& vlan) { return vlan.querier().is_querier(); });
  by_vlan("pruning", "Whether multicast is pruned and not flooded", [](const Segment& vlan) { return vlan.pruning(); });
  by_vlan("router_ports", "Router ports", [](const Segment& vlan) { return vlan.routers().size(); });
}

std::string response(std::string_view status, const std::string& body, bool with_body = true) {
  return fmt::format(
      "HTTP/1.1 {}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\nConnection: "
      "close\r\n\r\n{}",
      status, body.size(), with_body ? body : "");
}

std::string answer(const Console& console, std::string_view request) {
  const auto words = split(request.substr(0, request.find('\n')), " ");
  if (words.size() != 3 || !words[2].starts_with("HTTP/"))
    return response("400 Bad Request", "Expected: GET /metrics HTTP/1.1\n");
  if (words[0] != "GET" && words[0] != "HEAD")
    return response("405 Method Not Allowed", "Only GET and HEAD are served.\n");
  if (words[1].substr(0, words[1].find('?')) != "/metrics")
    return response("404 Not Found", "Only /metrics is served.\n", words[0] == "GET");
  return response("200 OK", render_metrics(console), words[0] == "GET");
}

}  // namespace

std::string render_metrics(const Console& console) {
  Page page;
  page.family("build_info", "gauge", "Always 1; the label is the version");
  page.sample("version", kVersion, 1);
  page.family("uptime_seconds", "gauge", "Time since the start");
  page.sample(console.engine.bridge().now().time_since_epoch() / 1s);
  for (const Gauge& gauge : gauges(console.engine)) {
    page.family(gauge.name, "gauge", gauge.help);
    page.sample(gauge.value);
  }
  add_ports(console, page);
  add_vlans(console.engine.bridge(), page);
  const auto& workers = console.engine.fabric().workers;
  page.family("worker_busy_cycles", "counter", "Time-stamp cycles spent on frames");
  for (unsigned index = 0; index < workers.size(); ++index)
    page.sample("worker", index, workers[index].busy_cycles.get());
  page.family("worker_stalled", "gauge", "Whether the worker has stopped making progress");
  for (unsigned index = 0; index < workers.size(); ++index)
    page.sample("worker", index, console.host.is_stalled(index) ? 1 : 0);
  page.family("pool_buffers_in_use", "gauge", "Packet buffers out of their pool");
  unsigned number = 0;
  for (const Host::PoolLevel& pool : console.host.pools()) page.sample("pool", number++, pool.in_use);
  return std::move(page.text);
}

Conversation metrics_conversation(const Console& console) {
  return [&console](std::string& input, std::string& output) {
    if (input.find("\r\n\r\n") != std::string::npos || input.find("\n\n") != std::string::npos) {
      output = answer(console, input);
    } else if (input.size() > kLongestRequest) {
      output = response("431 Request Header Fields Too Large", "The request is too long.\n");
    }
    return output.empty() ? Turn::listen : Turn::hang_up;
  };
}

Descriptor listen_on(const Endpoint& endpoint) {
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(endpoint.address.c_str(), std::to_string(endpoint.port).c_str(), &hints, &found) != 0) {
    throw Failure("metrics: " + endpoint.text() + " is not an address");
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);
  Descriptor listener(socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int on = 1;
  setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (bind(listener.get(), found->ai_addr, found->ai_addrlen) != 0 || ::listen(listener.get(), SOMAXCONN) != 0) {
    throw Failure(
        fmt::format("metrics: cannot listen on {}: {}; choose another address or port", endpoint.text(), error_text()));
  }
  return listener;
}

}  // namespace mldsnoop
