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

PortBackend::PortBackend(DeviceSpec spec, DeviceContext& context) : spec_(std::move(spec)), context_(context) {
  for (const DeviceSpec& device : spec_.devices()) devices_.emplace_back(device, context);
  bond_.size = devices_.size();
}

template <class Step>
void PortBackend::for_each_device(Step step) {
  for (ManagedDevice& managed : devices_) {
    try {
      step(managed);
    } catch (const Failure&) {
      if (!spec_.request.is_optional) throw;
    }
  }
}

void PortBackend::probe() {
  for_each_device([](ManagedDevice& managed) { managed.probe(); });
}

void PortBackend::start(unsigned node) {
  node_ = node;
  for_each_device([&](ManagedDevice& managed) {
    if (managed.device() != nullptr) managed.start(node);
  });
  if (is_bond() && spec_.request.bond_mode == BondMode::lacp)
    bond_.lacp = &lacp_.emplace(spec_, context_.pools.value().of_node(node), context_.eal);
}

void PortBackend::release() {
  bond_.usable = bond_.collecting = bond_.distributing = 0;
  for (ManagedDevice& managed : devices_) managed.release("it was closed for a change that then failed");
}

bool PortBackend::poll_link() {
  bool bounced = true;
  for (ManagedDevice& managed : devices_) bounced &= managed.poll_link() || !managed.is_up();
  if (is_bond()) choose_members();
  return bounced;
}

void PortBackend::recover(const ManagedDevice::DetachWorkers& detach_workers, const AwaitWorkers& await_workers) {
  if (!is_bond()) {
    devices_.front().recover(detach_workers, node_);
    return;
  }
  for (size_t member = 0; member < devices_.size(); ++member) {
    const unsigned bit = 1U << member;
    devices_[member].recover(
        [&] {
          bond_.usable &= ~bit;
          return await_workers();
        },
        node_);
    if (!devices_[member].is_usable() || (bond_.usable & bit) != 0) continue;
    bond_.members[member] = devices_[member].device();
    bond_.usable |= bit;
  }
  choose_members();
}

void PortBackend::choose_members() {
  if (lacp_) {
    follow_lacp();
    return;
  }
  unsigned active = 0;
  for (size_t member = 0; member < devices_.size(); ++member) active |= (devices_[member].is_up() ? 1U : 0U) << member;
  if (spec_.request.bond_mode == BondMode::active_backup) {
    // Keep the active member while its link is up, since every fail-over causes flooding.
    const unsigned kept = active & bond_.distributing;
    active = kept != 0 ? kept : active & -active;
  }
  bond_.collecting = bond_.distributing = active;
}

void PortBackend::follow_lacp() {
  for (size_t member = 0; member < devices_.size(); ++member) {
    const bool is_up = devices_[member].is_up();
    lacp_->set_link(member, is_up);
    lacp_states_[member] = is_up ? lacp_->state(member) : LacpMemberState();
  }
  partner_ = select_partner(lacp_states_, partner_);
  unsigned collecting = 0;
  unsigned distributing = 0;
  unsigned unselected = 0;
  for (size_t member = 0; member < devices_.size(); ++member) {
    const LacpMemberState& state = lacp_states_[member];
    const unsigned bit = 1U << member;
    if (is_unselected(member)) unselected |= bit;
    if (state.partner != partner_) continue;
    if (state.collecting) collecting |= bit;
    if (state.distributing) distributing |= bit;
  }
  lacp_->set_unselected(unselected);
  bond_.collecting = collecting;
  bond_.distributing = distributing;
}

bool PortBackend::is_unselected(size_t member) const {
  return partner_ && lacp_states_[member].partner && lacp_states_[member].partner != partner_;
}

void PortBackend::request_reset() {
  if (Device* device = devices_.front().device()) device->request_reset();
}

const Device* PortBackend::any_device() const {
  const auto found = std::find_if(devices_.begin(), devices_.end(),
                                  [](const ManagedDevice& managed) { return managed.device() != nullptr; });
  return found != devices_.end() ? found->device() : nullptr;
}

uint64_t PortBackend::link_speed() const {
  uint64_t sum = 0;
  for (size_t member = 0; member < devices_.size(); ++member) {
    if (!devices_[member].is_up() || (is_bond() && (bond_.distributing >> member & 1) == 0)) continue;
    const uint64_t speed = devices_[member].device()->link_speed();
    if (speed == kUnlimitedRate) return kUnlimitedRate;
    sum += speed;
  }
  return sum != 0 ? sum : kUnlimitedRate;
}

PortStatus::Member PortBackend::status_of(size_t member) const {
  const std::string& name = devices_[member].spec().request.device;
  if (devices_[member].device() == nullptr) return {name, "absent", ""};
  if (!devices_[member].is_up()) return {name, "down", fmt::format("The link of the member {} is down.", name)};
  if ((bond_.distributing >> member & 1) != 0) return {name, "active", ""};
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

std::vector<std::string> PortBackend::warnings() const {
  std::vector<std::string> all;
  for (const ManagedDevice& managed : devices_) {
    if (managed.device() == nullptr) continue;
    for (const std::string& warning : managed.device()->warnings()) all.push_back(spec_.port_message(warning));
  }
  return all;
}

PortStatus PortBackend::status() const {
  PortStatus status;
  status.mtu = spec_.request.mtu;
  status.is_card = spec_.kind == DeviceSpec::Kind::pci;
  if (const Device* device = any_device()) {
    status.facts = device->facts();
    status.tx_queues = is_bond() ? 1 : device->plan().tx_queues;
    if (is_bond()) status.facts->driver = "bond";
  }
  for (size_t member = 0; member < devices_.size(); ++member) {
    const ManagedDevice& managed = devices_[member];
    const std::string& name = managed.spec().request.device;
    status.stats += managed.stats();
    if (is_bond()) status.members.push_back(status_of(member));
    if (!managed.problem().empty())
      status.problems.push_back(fmt::format("the device {} is not available: {}", name, managed.problem()));
    if (managed.device() == nullptr) continue;
    for (std::string& text : managed.device()->shortcomings()) status.shortcomings.push_back(std::move(text));
  }
  return status;
}

}  // namespace mldsnoop
