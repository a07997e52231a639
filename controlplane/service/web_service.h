// Runs the HTTP servers for the metrics and the status page, on the addresses that the settings give. The daemon
// configures and polls it, on the control thread.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/service/http_server.h"

namespace mldsnoop {

class WebService {
 public:
  explicit WebService(Console& console) : console_(console) {}

  // Opens and closes servers to match the settings. If it throws Failure, nothing has changed.
  void configure(const ApplianceSettings& settings);
  // Returns whether more work is waiting.
  bool poll();

 private:
  void replace_servers(const ApplianceSettings& settings);

  Console& console_;
  std::map<std::string, std::shared_ptr<HttpServer>> servers_;  // by endpoint
};

}  // namespace mldsnoop
