#include "tests/simulation/network.h"

#include <fmt/core.h>

#include "tests/simulation/packet.h"

namespace mldsnoop::simulation {

Link& Network::connect(End a, End b) {
  Link& link = links.emplace_back(Link{{a, b}});
  for (const End& end : link.ends) end.node->links[end.port] = &link;
  return link;
}

void Network::replug(Link& link, const Node* staying, End to) {
  End& moving = link.ends[link.ends[0].node == staying ? 1 : 0];
  moving.node->links[moving.port] = nullptr;
  moving = to;
  to.node->links[to.port] = &link;
}

void Network::send(Node& from, PortId port, Bytes frame) {
  const Link* link = from.links[port];
  const Packet packet(frame);
  if (link == nullptr || !link->carries) return on_frame(from, port, packet, Fate::no_link);
  const End& to = link->far_from(&from);
  if (packet.is_data()) on_data(from, to);
  bool lost = !from.lines[port].take(frame.size(), now_);
  if (packet.is_membership()) {
    lost = lost || loses();
    if (lost || tells_frames_) {
      tell(fmt::format("{}{} > {}, tag {}, from {}: {}", lost ? "LOST " : "  ", from.name, to.node->name, packet.tag,
                       packet.source.text(), shorthand(packet.message)));
    }
  }
  on_frame(from, port, packet, lost ? Fate::lost : Fate::arrived);
  if (!lost) in_flight_.push_back({to, {frame.begin(), frame.end()}});
}

void Network::land_frames() {
  for (; !in_flight_.empty(); in_flight_.pop_front()) {
    const Flight& flight = in_flight_.front();
    if (flight.to.node->alive) flight.to.node->receive(flight.to.port, flight.frame);
  }
}

void Network::run_until(Time end) {
  while (true) {
    land_frames();
    Time next = actions_.empty() ? kNever : actions_.begin()->first;
    Node* due = nullptr;
    for (const auto& node : nodes) {
      const Time deadline = node->alive ? node->next_deadline() : kNever;
      if (deadline >= next) continue;
      next = deadline;
      due = node.get();
    }
    now_ = std::clamp(next, now_, end);
    if (next > end) return;
    if (due != nullptr) {
      due->advance();
    } else {
      actions_.extract(actions_.begin()).mapped()();
    }
  }
}

void Network::tell(const std::string& happening) {
  story_ += fmt::format("{:9.3f} {}\n", to_seconds(now_.time_since_epoch()), happening);
}

}  // namespace mldsnoop::simulation
