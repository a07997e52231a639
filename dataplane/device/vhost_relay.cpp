#include "dataplane/device/vhost_relay.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "common/errors.h"
#include "common/text.h"

namespace mldsnoop {
namespace {

constexpr std::chrono::milliseconds kCallInterval{250};
constexpr std::chrono::seconds kLongestStall{3};
// VIRTIO_NET_F_HOST_UFO lets a guest send datagrams of 64 KiB for us to fragment. DPDK offers it even with tso=0.
constexpr unsigned kHostUfoBit = 14;

Descriptor accept_from(int listener) {
  return Descriptor(accept4(listener, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
}

// A message is read only when the one before it has been passed on.
pollfd wanted_of(const Descriptor& socket, const VhostMessage& incoming, const VhostMessage& outgoing) {
  const auto events = static_cast<short>((incoming.is_whole() ? 0 : POLLIN) | (outgoing.is_whole() ? POLLOUT : 0));
  return {events != 0 ? socket.get() : -1, events, 0};
}

}  // namespace

VhostRelay::VhostRelay(const DeviceSpec& spec)
    : path_(spec.argument("iface").value_or("")),
      for_driver_(spec),
      driver_arguments_("client=1,iface=" + for_driver_.path()),
      stop_(eventfd(0, EFD_CLOEXEC)) {
  for (const std::string_view argument : split(spec.arguments, ",")) {
    if (!argument.starts_with("iface=") && !argument.starts_with("client="))
      driver_arguments_.append(",").append(argument);
  }
  if (!stop_) throw Failure(spec.port_message("cannot watch the socket: " + error_text()));
  if (spec.argument("client") == "0") for_guest_ = listen_for_guest(spec);
  thread_ = std::thread([this] { run(); });
}

VhostRelay::~VhostRelay() {
  eventfd_write(stop_.get(), 1);
  thread_.join();
  if (for_guest_) unlink(path_.c_str());
}

std::string VhostRelay::problem() const {
  const std::lock_guard lock(mutex_);
  return problem_;
}

void VhostRelay::set_problem(std::string text) {
  const std::lock_guard lock(mutex_);
  problem_ = std::move(text);
}

void VhostRelay::run() {
  pthread_setname_np(pthread_self(), "vhost-relay");
  do {
    // The driver connects when its port is started, and again after every disconnection.
    if (!session_.driver) session_.driver = accept_from(for_driver_.get());
    if (session_.driver && session_.guest && !pass_messages()) hang_up();
    if (session_.driver && !session_.has_asked_features) find_guest();
  } while (wait());
}

bool VhostRelay::wait() {
  std::vector<pollfd> watched{{stop_.get(), POLLIN, 0}};
  if (!session_.driver) watched.push_back({for_driver_.get(), POLLIN, 0});
  if (session_.driver && !session_.has_asked_features) watched.push_back({for_guest_.get(), POLLIN, 0});
  if (session_.guest) {
    watched.push_back(wanted_of(session_.guest, session_.request, session_.reply));
    watched.push_back(wanted_of(session_.driver, session_.reply, session_.request));
  }
  poll(watched.data(), watched.size(), kCallInterval.count());
  return watched.front().revents == 0;
}

void VhostRelay::find_guest() {
  if (for_guest_) {
    // A connection that has not begun the protocol is replaced by the next. Once one has begun, others wait.
    Descriptor caller = accept_from(for_guest_.get());
    if (!caller) return;
    session_.guest = std::move(caller);
    session_.request = {};
    session_.last_progress = Clock::now();
  } else if (!session_.guest && Clock::now() >= next_call_) {
    next_call_ = Clock::now() + kCallInterval;
    try {
      session_.guest = connect_to_guest(path_);
      session_.last_progress = Clock::now();
      if (!problem().starts_with("the guest")) set_problem("");
    } catch (const Failure& failure) {
      set_problem(failure.what());
    }
  }
}

bool VhostRelay::pass_messages() {
  auto& [guest, driver, request, reply, last_progress, has_asked_features, has_set_features] = session_;
  // The guest's stall timer does not run while the guest is idle or waits for the driver.
  if ((request.is_empty() || request.is_whole()) && !reply.is_whole()) last_progress = Clock::now();

  if (!request.read_from(guest.get())) return false;
  if (request.is_whole()) {
    has_asked_features |= request.request() == VhostMessage::Request::get_features;
    has_set_features |= request.request() == VhostMessage::Request::set_features;
    set_problem("");
    if (!request.write_to(driver.get())) return false;
  }
  if (!reply.read_from(driver.get())) return false;
  if (reply.is_whole()) {
    if (reply.request() == VhostMessage::Request::get_features && !offers_ufo_) reply.clear_feature(kHostUfoBit);
    if (!reply.write_to(guest.get())) return false;
  }

  if (Clock::now() - last_progress < kLongestStall) return true;
  set_problem("the guest at " + path_ +
              (reply.is_whole() ? " stopped reading our replies" : " stalled in the middle of a message") +
              ", and was disconnected; restart it");
  return false;
}

void VhostRelay::hang_up() {
  // QEMU disconnects if we lack a feature that its running guest negotiated with an earlier switch. So after a
  // disconnection during negotiation, the next attempt offers UFO.
  offers_ufo_ = !offers_ufo_ && session_.has_asked_features && !session_.has_set_features;
  session_ = {};
}

}  // namespace mldsnoop
