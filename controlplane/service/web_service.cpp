#include "controlplane/service/web_service.h"

#include "controlplane/service/metrics.h"
#include "controlplane/service/status_page.h"

namespace mldsnoop {

void WebService::configure(const ApplianceSettings& settings) {
  // A server that is being replaced may hold its successor's TCP port, as 127.0.0.1:9777 does for [::]:9777.
  std::vector<std::shared_ptr<HttpServer>> in_the_way;
  for (const auto& [place, server] : servers_) {
    bool stays = false;
    bool shares_port = false;
    for (const auto& endpoint : {settings.metrics, settings.status_page}) {
      stays |= endpoint && endpoint->text() == place;
      shares_port |= endpoint && endpoint->port == server->tcp_port();
    }
    if (shares_port && !stays) in_the_way.push_back(server);
  }
  for (const auto& server : in_the_way) server->set_listening(false);
  try {
    replace_servers(settings);
  } catch (...) {
    for (const auto& server : in_the_way) server->set_listening(true);
    throw;
  }
}

void WebService::replace_servers(const ApplianceSettings& settings) {
  decltype(servers_) wanted;
  std::map<std::string, HttpServer::Pages> pages;
  const auto add = [&](std::string_view setting, const std::optional<Endpoint>& endpoint, const char* path,
                       HttpServer::Page page) {
    if (!endpoint) return;
    const std::string place = endpoint->text();
    if (!wanted.contains(place))
      wanted[place] = servers_.contains(place) ? servers_[place] : std::make_shared<HttpServer>(setting, *endpoint);
    pages[place].emplace(path, std::move(page));
  };
  add("metrics", settings.metrics, "/metrics", {Format::text, [this] { return metrics_page(console_); }});
  add("status-page", settings.status_page, "/", {Format::html, [this] { return status_page(console_); }});
  servers_ = std::move(wanted);
  for (const auto& [place, server] : servers_) server->serve(std::move(pages[place]));
}

bool WebService::poll() {
  bool has_more = false;
  for (const auto& [place, server] : servers_) has_more |= server->poll();
  return has_more;
}

}  // namespace mldsnoop
