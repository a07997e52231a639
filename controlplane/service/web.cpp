#include "controlplane/service/web.h"

#include "controlplane/service/metrics.h"
#include "controlplane/service/status_page.h"

namespace mldsnoop {

void Web::configure(const ApplianceSettings& settings) {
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

bool Web::poll() {
  bool has_more = false;
  for (const auto& [place, server] : servers_) has_more |= server->poll();
  return has_more;
}

}  // namespace mldsnoop
