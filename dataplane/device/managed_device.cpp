#include "dataplane/device/managed_device.h"

#include "common/errors.h"
#include "dataplane/device/pci_card.h"

namespace mldsnoop {
namespace {

using namespace std::chrono_literals;
using Kind = DeviceSpec::Kind;

constexpr auto kRetryInterval = 3s;

// The error's text, without the port's name in front.
std::string reason_in(const std::exception& error, const DeviceSpec& spec) {
  const std::string_view text = error.what();
  const std::string start = spec.port_message("");
  return std::string(text.substr(text.starts_with(start) ? start.size() : 0));
}

}  // namespace

template <class Step>
void ManagedDevice::release_on_failure(Step step) {
  try {
    step();
  } catch (const std::runtime_error& error) {
    release(reason_in(error, spec_));
    // A missing interface is looked for again at every check, which is cheap. Other failures wait before a retry.
    if (spec_.interface.empty() || query_interface(spec_.interface)) next_attempt_ = Clock::now() + kRetryInterval;
    throw;
  }
}

void ManagedDevice::probe() {
  release_on_failure([&] {
    const PciCard card(spec_.name);
    if (spec_.kind == Kind::pci && context_.takes_cards && card.exists()) {
      if (const auto driver = card.driver_to_bind(context_.allow_no_iommu)) card.bind(*driver);
    }
    check_device_is_there(spec_);
    if (spec_.kind == Kind::pci) insertion_ = card.insertion();
    device_ = std::make_unique<Device>(spec_, context_.eal, context_.workers);
  });
}

void ManagedDevice::start(unsigned node) {
  release_on_failure([&] {
    reservation_ = context_.pools.value().reserve(*device_, node);
    interface_ = query_interface(spec_.interface).value_or(InterfaceState{});
    link_changes_ = 0;
    device_->start(*reservation_->pool);
    problem_.clear();
  });
}

void ManagedDevice::release(std::string why) {
  device_.reset();
  reservation_.reset();
  problem_ = std::move(why);
  has_carrier_ = is_stale_ = is_gone_ = false;
}

bool ManagedDevice::poll_link() {
  if (!device_) return false;
  is_gone_ |= device_->wants_release();
  if (!is_gone_) device_->collect_stats(stats_);
  bool bounced = false;
  if (spec_.interface.empty()) {
    bounced = std::exchange(link_changes_, device_->link_changes()) != link_changes_ && spec_.kind == Kind::vhost;
    has_carrier_ = is_usable() && device_->driver_reports_link();
    if (spec_.kind == Kind::vhost && is_usable()) problem_ = device_->guest_problem();
    return bounced;
  }
  const InterfaceState now = query_interface(spec_.interface).value_or(InterfaceState{});
  // A new index means that the interface was deleted, and the driver's sockets with it.
  is_gone_ |= now.index != interface_.index;
  bounced = std::exchange(interface_, now).carrier_changes != now.carrier_changes && has_carrier_;
  has_carrier_ = now.up();
  // An AF_PACKET ring keeps the frames from before a link died. An AF_XDP socket outlasts a dead link.
  is_stale_ |= (bounced || !has_carrier_) && device_->is_open() && !device_->uses_xdp();
  return bounced;
}

void ManagedDevice::recover(const DetachWorkers& detach_workers, unsigned node) {
  if (device_ && (is_gone_ || is_stale_ || device_->wants_reset()) && !detach_workers()) return;
  if (is_gone_) {
    was_reclaimed_by_kernel_ = spec_.kind == Kind::pci;
    next_attempt_ = Clock::now() + (was_reclaimed_by_kernel_ ? kRetryInterval : 0s);
    release(was_reclaimed_by_kernel_
                ? "the kernel asked for " + spec_.name + " back, as it does when a card is unplugged"
                : "it was removed");
    // Return now, so that the supervisor reports the port absent before a new device takes its place.
    return;
  }
  if (std::exchange(is_stale_, false)) device_->close();
  if (Clock::now() < next_attempt_) return;
  if (!device_) {
    try_to_open(node);
  } else if (device_->wants_reset()) {
    retry(&Device::reset);
  } else if (!device_->is_open() && has_carrier_) {
    retry(&Device::reopen);
  }
}

void ManagedDevice::try_to_open(unsigned node) {
  // Do not take back a card that the administrator has unbound, until it is bound again or has been replugged.
  if (const PciCard card(spec_.name); was_reclaimed_by_kernel_ && card.insertion() == insertion_ && !card.is_ready())
    return;
  was_reclaimed_by_kernel_ = false;
  try {
    probe();
    start(node);
    poll_link();
  } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): `problem` tells it
  }
}

void ManagedDevice::retry(void (Device::*step)()) {
  try {
    ((*device_).*step)();
    problem_.clear();
  } catch (const Failure& failure) {
    next_attempt_ = Clock::now() + kRetryInterval;
    problem_ = reason_in(failure, spec_);
  }
}

}  // namespace mldsnoop
