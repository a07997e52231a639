// The command `show joins`.
#include "controlplane/console/commands.h"

namespace mldsnoop {
namespace {

void add_join_rows(const Console& console, const Selection& selection, VlanId vlan, List& rows) {
  for (const PortId port : selection.ports & console.view.ports()) {
    const MembershipCounts::Tallies& tallies = console.view.membership_counts().of_port(port);
    if (vlan >= tallies.size()) continue;
    MembershipCounts::Tally tally = tallies[vlan];
    if (const MembershipCounts::Tallies& cleared = console.baselines.ports[port].cleared_joins; vlan < cleared.size()) {
      tally.joins -= cleared[vlan].joins;
      tally.refusals -= cleared[vlan].refusals;
      tally.leaves -= cleared[vlan].leaves;
    }
    if (tally.is_zero()) continue;
    rows.emplace_back(Object{{"vlan", vlan},
                             {"port", console.view.port_name(port)},
                             {"joins", tally.joins},
                             {"refusals", tally.refusals},
                             {"leaves", tally.leaves}});
  }
}

}  // namespace

Reply show_joins(Call& call) {
  constexpr unsigned kVlansPerPiece = 16;
  const Selection selection = call.selection();
  return table_reply(
      {"joins",
       {{"vlan", "VLAN"}, {"port", "PORT"}, {"joins", "JOINS"}, {"refusals", "REFUSALS"}, {"leaves", "LEAVES"}},
       "No joins."},
      [&console = call.console, selection, next = selection.vlan.value_or(1),
       last = selection.vlan.value_or(kMaxVlan)](List& rows) mutable {
        for (unsigned done = 0; done < kVlansPerPiece && next <= last; ++done, ++next)
          add_join_rows(console, selection, next, rows);
        return next <= last;
      });
}

}  // namespace mldsnoop
