#include "dataplane/device/port_backend.h"

#include <fmt/core.h>

#include "common/errors.h"

namespace mldsnoop {
namespace {

std::string describe_partner(const LacpPartner& partner) {
  return fmt::format(
      "system {},{} with key {}{}", partner.system_priority, partner.system.text(), partner.key,
      partner.individual_port ? fmt::format(" on its individual port {}", *partner.individual_port) : "");
}

}  // namespace

Attachment::Attachment(DeviceSpec spec, Workshop& workshop) : spec_(std::move(spec)), workshop_(workshop) {
  for (const DeviceSpec& device : spec_.devices()) links_.emplace_back(device, workshop);
  trunk_.size = links_.size();
}

template <class Step>
void Attachment::for_each_link(Step step) {
  for (Link& link : links_) {
    try {
      step(link);
    } catch (const Failure&) {
      if (!spec_.request.is_optional) throw;
    }
  }
}

void Attachment::probe() {
  for_each_link([](Link& link) { link.probe(); });
}

void Attachment::start(unsigned node) {
  node_ = node;
  for_each_link([&](Link& link) {
    if (link.device() != nullptr) link.start(node);
  });
  if (is_bond() && spec_.request.bond_mode == BondMode::lacp)
    trunk_.lacp = &lacp_.emplace(spec_, workshop_.pools.value().of_node(node), workshop_.eal);
}

void Attachment::release() {
  trunk_.usable = trunk_.collecting = trunk_.distributing = 0;
  for (Link& link : links_) link.release("it was closed for a change that then failed");
}

bool Attachment::sense() {
  bool bounced = true;
  for (Link& link : links_) bounced &= link.sense() || !link.is_up();
  if (is_bond()) choose_members();
  return bounced;
}

void Attachment::mend(const Link::ShutOutWorkers& shut_out_workers, const AwaitWorkers& await_workers) {
  if (!is_bond()) {
    links_.front().mend(shut_out_workers, node_);
    return;
  }
  for (size_t member = 0; member < links_.size(); ++member) {
    const unsigned bit = 1U << member;
    links_[member].mend(
        [&] {
          trunk_.usable &= ~bit;
          return await_workers();
        },
        node_);
    if (!links_[member].is_usable() || (trunk_.usable & bit) != 0) continue;
    trunk_.members[member] = links_[member].device();
    trunk_.usable |= bit;
  }
  choose_members();
}

void Attachment::choose_members() {
  if (lacp_) {
    follow_lacp();
    return;
  }
  unsigned active = 0;
  for (size_t member = 0; member < links_.size(); ++member) active |= (links_[member].is_up() ? 1U : 0U) << member;
  if (spec_.request.bond_mode == BondMode::active_backup) {
    // It stays with the active one, since every change costs a flood.
    const unsigned kept = active & trunk_.distributing;
    active = kept != 0 ? kept : active & -active;
  }
  trunk_.collecting = trunk_.distributing = active;
}

void Attachment::follow_lacp() {
  for (size_t member = 0; member < links_.size(); ++member) {
    const bool is_up = links_[member].is_up();
    lacp_->set_link(member, is_up);
    lacp_states_[member] = is_up ? lacp_->state(member) : LacpMemberState();
  }
  partner_ = select_partner(lacp_states_, partner_);
  unsigned collecting = 0;
  unsigned distributing = 0;
  unsigned unselected = 0;
  for (size_t member = 0; member < links_.size(); ++member) {
    const LacpMemberState& state = lacp_states_[member];
    const unsigned bit = 1U << member;
    if (is_unselected(member)) unselected |= bit;
    if (state.partner != partner_) continue;
    if (state.collecting) collecting |= bit;
    if (state.distributing) distributing |= bit;
  }
  lacp_->set_unselected(unselected);
  trunk_.collecting = collecting;
  trunk_.distributing = distributing;
}

bool Attachment::is_unselected(size_t member) const {
  return partner_ && lacp_states_[member].partner && lacp_states_[member].partner != partner_;
}

void Attachment::request_reset() {
  if (Device* device = links_.front().device()) device->request_reset();
}

const Device* Attachment::any_device() const {
  const auto found =
      std::find_if(links_.begin(), links_.end(), [](const Link& link) { return link.device() != nullptr; });
  return found != links_.end() ? found->device() : nullptr;
}

PortStatus::Member Attachment::status_of(size_t member) const {
  const std::string& name = links_[member].spec().request.device;
  if (links_[member].device() == nullptr) return {name, "absent", ""};
  if (!links_[member].is_up()) return {name, "down", fmt::format("The link of the member {} is down.", name)};
  if ((trunk_.distributing >> member & 1) != 0) return {name, "active", ""};
  if (!lacp_) return {name, "backup", ""};
  if (is_unselected(member)) {
    return {name, "unselected",
            fmt::format("The member {} is not used: its LACP partner is {}, and the bond's is {}. Cable every member "
                        "to one bond at the other end, or set bond-mode to active-backup.",
                        name, describe_partner(*lacp_states_[member].partner), describe_partner(*partner_))};
  }
  return {name, "negotiating",
          fmt::format("The member {} has no LACP partner in this bond. Check the other end's settings, or set "
                      "bond-mode.",
                      name)};
}

std::vector<std::string> Attachment::warnings() const {
  std::vector<std::string> all;
  for (const Link& link : links_) {
    if (link.device() == nullptr) continue;
    for (const std::string& warning : link.device()->warnings()) all.push_back(spec_.says(warning));
  }
  return all;
}

PortStatus Attachment::status() const {
  PortStatus status;
  status.mtu = spec_.request.mtu;
  status.is_card = spec_.kind == DeviceSpec::Kind::pci;
  if (const Device* device = any_device()) {
    status.facts = device->facts();
    status.tx_queues = is_bond() ? 1 : device->plan().tx_queues;
    if (is_bond()) status.facts->driver = "bond";
  }
  for (size_t member = 0; member < links_.size(); ++member) {
    const Link& link = links_[member];
    const std::string& name = link.spec().request.device;
    status.tallies += link.tallies();
    if (is_bond()) status.members.push_back(status_of(member));
    if (!link.trouble().empty())
      status.troubles.push_back(fmt::format("the device {} is not available: {}", name, link.trouble()));
    if (link.device() == nullptr) continue;
    for (std::string& text : link.device()->shortcomings()) status.shortcomings.push_back(std::move(text));
  }
  return status;
}

}  // namespace mldsnoop
