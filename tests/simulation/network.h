// Nodes joined by links, on a virtual clock. Frames take no time, and every node's timers fire on their millisecond.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <random>
#include <string>

#include "common/bytes.h"
#include "common/ports.h"
#include "controlplane/protocol/timers.h"
#include "tests/simulation/line.h"

namespace mldsnoop::simulation {

class Appliance;
class Network;
class Node;
struct Packet;

// What became of a frame that a node sent.
enum class Fate : uint8_t { arrived, lost, no_link };

struct End {
  Node* node = nullptr;
  PortId port = 0;
};

struct Link {
  std::array<End, 2> ends;
  bool carries = true;

  const End& far_from(const Node* node) const { return ends[ends[0].node == node ? 1 : 0]; }
};

class Node {
 public:
  Node(Network& its_network, std::string its_name) : network(its_network), name(std::move(its_name)) {}
  virtual ~Node() = default;

  virtual void receive(PortId port, Bytes frame) = 0;
  virtual Time next_deadline() const { return kNever; }
  virtual void advance() {}
  // Whether it keeps listening state of its own, which the appliances can only help to keep right.
  virtual bool is_foreign() const { return false; }
  virtual const Appliance* appliance() const { return nullptr; }

  PortId add_port() {
    lines.emplace_back();
    links.push_back(nullptr);
    return links.size() - 1;
  }

  Network& network;
  std::string name;
  std::vector<Link*> links;  // by port; null where nothing is plugged in
  std::vector<Line> lines;   // by port
  bool alive = true;
};

class Network {
 public:
  Network(unsigned seed, bool tells_frames) : random_(seed), tells_frames_(tells_frames) {}

  template <class Kind, class... Arguments>
  Kind& add(Arguments&&... arguments) {
    nodes.push_back(std::make_unique<Kind>(*this, std::forward<Arguments>(arguments)...));
    return static_cast<Kind&>(*nodes.back());
  }
  Link& connect(End a, End b);
  static void replug(Link& link, const Node* staying, End to);

  void send(Node& from, PortId port, Bytes frame);
  void land_frames();
  void at(Time time, std::function<void()> action) { actions_.emplace(time, std::move(action)); }
  void run_until(Time end);
  Time now() const { return now_; }

  unsigned below(size_t limit) { return random_() % limit; }
  bool percent(unsigned chance) { return below(100) < chance; }
  Duration up_to(Duration longest) { return Duration(1 + below(std::max<int64_t>(longest.count(), 1))); }
  template <class List>
  auto& one_of(List& list) {
    return list[below(list.size())];
  }

  void tell(const std::string& happening);
  const std::string& story() const { return story_; }

  Timers timers;  // every node's, as RFC 9777 section 9 demands
  // The operator may change between these two. Bounds follow the longer.
  Timers longest_timers;
  Timers shortest_timers;
  std::vector<std::unique_ptr<Node>> nodes;
  std::deque<Link> links;
  // Asked about each MLD or IGMP message on each link.
  std::function<bool()> loses = [] { return false; };
  // Told of each data frame that leaves a node.
  std::function<void(const Node& from, const End& to)> on_data = [](const Node&, const End&) {};
  // Told of every frame that a node sends.
  std::function<void(const Node& from, PortId port, const Packet& packet, Fate fate)> on_frame = [](auto&&...) {};

 private:
  struct Flight {
    End to;
    Buffer frame;
  };

  std::mt19937 random_;
  bool tells_frames_;
  Time now_{};
  std::deque<Flight> in_flight_;
  std::multimap<Time, std::function<void()>> actions_;
  std::string story_;
};

class Hub final : public Node {
 public:
  using Node::Node;

  void receive(PortId port, Bytes frame) override {
    for (const PortId other : PortSet::first(links.size()) - PortSet::of(port)) network.send(*this, other, frame);
  }
};

}  // namespace mldsnoop::simulation
