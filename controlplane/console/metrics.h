// The /metrics page for Prometheus.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/console/stream_server.h"

namespace mldsnoop {

// Labels are ports, VLANs, workers and fixed reasons, never anything that a host can choose.
std::string render_metrics(const Console& console);

// Answers one HTTP request.
Conversation metrics_conversation(const Console& console);

// Throws Failure.
Descriptor listen_on(const Endpoint& endpoint);

}  // namespace mldsnoop
