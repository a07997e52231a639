// Serves the metrics and the status page, where the settings say.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/service/http_server.h"

namespace mldsnoop {

class WebService {
 public:
  explicit WebService(Console& console) : console_(console) {}

  // Throws Failure, and then nothing has changed.
  void configure(const ApplianceSettings& settings);
  // Returns whether more work is waiting.
  bool poll();

 private:
  void replace_servers(const ApplianceSettings& settings);

  Console& console_;
  std::map<std::string, std::shared_ptr<HttpServer>> servers_;  // by endpoint
};

}  // namespace mldsnoop
