#include "controlplane/service/socket_server.h"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <vector>

namespace mldsnoop {
namespace {

using namespace std::chrono_literals;

// A handler must consume or refuse its input before it grows to this size.
constexpr size_t kMaxInput = size_t{1} << 18;

bool would_block() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

void SocketServer::serve(const std::string& service, Descriptor listener, OnAccept on_accept) {
  services_[service] = {std::move(listener), std::move(on_accept)};
}

void SocketServer::adopt(Descriptor connection, ConnectionHandler handler) {
  clients_.push_back({"", std::move(connection), std::move(handler)});
}

void SocketServer::accept_client(const std::string& service_name, const Service& service) {
  Descriptor connection(accept4(service.listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
  const bool out_of_descriptors = !connection && (errno == EMFILE || errno == ENFILE);
  Accepted accepted = connection ? service.on_accept(connection) : Accepted();
  const std::string name = service_name + (accepted.is_guest ? " guests" : "");
  // A client that runs `monitor` is quiet for good reason, so it is dropped last.
  const auto rank = [&](const Client& client) {
    return std::tuple(client.service != name, client.next_step == NextStep::check_later, client.last_active);
  };
  const size_t count =
      std::count_if(clients_.begin(), clients_.end(), [&](const Client& client) { return client.service == name; });
  if (count >= kMaxClients || (out_of_descriptors && count > 0)) {
    clients_.erase(std::min_element(clients_.begin(), clients_.end(),
                                    [&](const Client& a, const Client& b) { return rank(a) < rank(b); }));
  }
  if (connection) clients_.push_back({name, std::move(connection), std::move(accepted.handler)});
}

void SocketServer::read_from(Client& client) {
  std::array<char, 16384> chunk;
  const ssize_t size = recv(client.socket.get(), chunk.data(), chunk.size(), MSG_DONTWAIT);
  if (size < 0) {
    client.gone = !would_block();
    return;
  }
  client.input_ended = size == 0;
  client.input.append(chunk.data(), size);
  client.last_active = Clock::now();
  if (client.next_step != NextStep::close) client.next_step = NextStep::write;
}

void SocketServer::write_to(Client& client) {
  if (client.output.empty()) return;
  const ssize_t size =
      send(client.socket.get(), client.output.data(), client.output.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (size < 0) {
    client.gone = !would_block();
    return;
  }
  client.output.erase(0, size);
  client.last_active = Clock::now();
}

// A client that has been served goes to the back, so that a long listing does not keep the others waiting.
void SocketServer::serve_clients() {
  const Clock::time_point deadline = Clock::now() + 500us;
  for (size_t left = clients_.size(); left > 0 && Clock::now() < deadline; --left) {
    clients_.splice(clients_.end(), clients_, clients_.begin());
    Client& client = clients_.back();
    if (client.gone || !client.output.empty() ||
        (client.next_step != NextStep::write && client.next_step != NextStep::check_later))
      continue;
    client.next_step = client.handler(client.input, client.output);
    write_to(client);
  }
}

bool SocketServer::poll(std::chrono::microseconds timeout) {
  std::vector<pollfd> watched;
  watched.reserve(clients_.size() + services_.size());
  for (const Client& client : clients_) {
    const bool reads = !client.input_ended && client.input.size() < kMaxInput;
    watched.push_back(
        {client.socket.get(), static_cast<int16_t>((reads ? POLLIN : 0) | (client.output.empty() ? 0 : POLLOUT)), 0});
    if (client.has_more_to_write()) timeout = 0us;
  }
  for (const auto& [name, service] : services_) watched.push_back({service.listener.get(), POLLIN, 0});
  const timespec limit{timeout / 1s, timeout % 1s / 1ns};
  ppoll(watched.data(), watched.size(), &limit, nullptr);

  auto result = watched.begin();
  for (Client& client : clients_) {
    const int events = (result++)->revents;
    if ((events & POLLIN) != 0) read_from(client);
    if ((events & POLLOUT) != 0) write_to(client);
    if ((events & (POLLHUP | POLLERR)) != 0 && (events & POLLIN) == 0) client.gone = true;
  }
  for (const auto& [name, service] : services_) {
    if ((result++)->revents != 0) accept_client(name, service);
  }
  serve_clients();
  clients_.remove_if([](const Client& client) {
    const bool finished =
        client.next_step == NextStep::close || (client.next_step == NextStep::read && client.input_ended);
    return client.gone || (finished && client.output.empty());
  });
  return std::any_of(clients_.begin(), clients_.end(), [](const Client& client) { return client.has_more_to_write(); });
}

}  // namespace mldsnoop
