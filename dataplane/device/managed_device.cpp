#include "dataplane/device/managed_device.h"

#include "common/errors.h"
#include "dataplane/device/pci_card.h"

namespace mldsnoop {
namespace {

using namespace std::chrono_literals;
using Kind = DeviceSpec::Kind;

constexpr auto kRetryInterval = 3s;

// Without the name of the port.
std::string reason_in(const std::exception& error, const DeviceSpec& spec) {
  const std::string_view text = error.what();
  const std::string start = spec.says("");
  return std::string(text.substr(text.starts_with(start) ? start.size() : 0));
}

}  // namespace

template <class Step>
void Link::or_else_release(Step step) {
  try {
    step();
  } catch (const std::runtime_error& error) {
    release(reason_in(error, spec_));
    // Looking for an interface costs next to nothing.
    if (spec_.interface.empty() || query_interface(spec_.interface)) next_attempt_ = Clock::now() + kRetryInterval;
    throw;
  }
}

void Link::probe() {
  or_else_release([&] {
    const PciCard card(spec_.name);
    if (spec_.kind == Kind::pci && workshop_.takes_cards && card.exists()) {
      if (const auto driver = card.driver_to_bind(workshop_.allow_no_iommu)) card.bind(*driver);
    }
    check_device_is_there(spec_);
    if (spec_.kind == Kind::pci) insertion_ = card.insertion();
    device_ = std::make_unique<Device>(spec_, workshop_.eal, workshop_.workers);
  });
}

void Link::start(unsigned node) {
  or_else_release([&] {
    loan_ = workshop_.pools.value().lend(*device_, node);
    interface_ = query_interface(spec_.interface).value_or(InterfaceState{});
    link_changes_ = 0;
    device_->start(*loan_->pool);
    trouble_.clear();
  });
}

void Link::release(std::string why) {
  device_.reset();
  loan_.reset();
  trouble_ = std::move(why);
  has_carrier_ = is_stale_ = is_gone_ = false;
}

bool Link::sense() {
  if (!device_) return false;
  is_gone_ |= device_->wants_release();
  if (!is_gone_) device_->collect(tallies_);
  bool bounced = false;
  if (spec_.interface.empty()) {
    bounced = std::exchange(link_changes_, device_->link_changes()) != link_changes_ && spec_.kind == Kind::vhost;
    has_carrier_ = is_usable() && device_->driver_reports_link();
    if (spec_.kind == Kind::vhost && is_usable()) trouble_ = device_->guest_trouble();
    return bounced;
  }
  const InterfaceState now = query_interface(spec_.interface).value_or(InterfaceState{});
  // No socket outlasts its interface.
  is_gone_ |= now.index != interface_.index;
  bounced = std::exchange(interface_, now).carrier_changes != now.carrier_changes && has_carrier_;
  has_carrier_ = now.up();
  // An AF_PACKET ring keeps the frames from before a link died. An AF_XDP socket outlasts a dead link.
  is_stale_ |= (bounced || !has_carrier_) && device_->is_open() && !device_->uses_xdp();
  return bounced;
}

void Link::mend(const ShutOutWorkers& shut_out_workers, unsigned node) {
  if (device_ && (is_gone_ || is_stale_ || device_->wants_reset()) && !shut_out_workers()) return;
  if (is_gone_) {
    was_asked_back_ = spec_.kind == Kind::pci;
    next_attempt_ = Clock::now() + (was_asked_back_ ? kRetryInterval : 0s);
    release(was_asked_back_ ? "the kernel asked for " + spec_.name + " back, as it does when a card is unplugged"
                            : "it was removed");
    // It is seen to be absent before it comes back as another device.
    return;
  }
  if (std::exchange(is_stale_, false)) device_->close();
  if (Clock::now() < next_attempt_) return;
  if (!device_) {
    try_to_open(node);
  } else if (device_->wants_reset()) {
    revive(&Device::reset);
  } else if (!device_->is_open() && has_carrier_) {
    revive(&Device::reopen);
  }
}

void Link::try_to_open(unsigned node) {
  // Whoever has unbound a card wants to keep it, until it is bound again or has been out of its slot.
  if (const PciCard card(spec_.name); was_asked_back_ && card.insertion() == insertion_ && !card.is_ready()) return;
  was_asked_back_ = false;
  try {
    probe();
    start(node);
    sense();
  } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): `trouble` tells it
  }
}

void Link::revive(void (Device::*step)()) {
  try {
    ((*device_).*step)();
    trouble_.clear();
  } catch (const Failure& failure) {
    next_attempt_ = Clock::now() + kRetryInterval;
    trouble_ = reason_in(failure, spec_);
  }
}

}  // namespace mldsnoop
