#include "dataplane/worker/worker.h"

#include "dataplane/worker/classifier.h"
#include "dataplane/worker/sender.h"

namespace mldsnoop {

struct Worker::Stages {
  Stages(Fabric& fabric, unsigned index, PacketIo& io) : sender(fabric, index, io) {
    for (Lane& lane : fabric.lanes) {
      if (lane.worker == index) classifiers.emplace_back(fabric, lane);
    }
  }

  Burst burst{};
  std::vector<Classifier> classifiers;
  Sender sender;
};

Worker::Worker(Fabric& fabric, unsigned index, PacketIo& io)
    : fabric_(fabric),
      state_(fabric.workers[index]),
      index_(index),
      io_(io),
      stages_(std::make_unique<Stages>(fabric, index, io)) {}

Worker::~Worker() { stages_->sender.drain(); }

unsigned Worker::poll() {
  const PortSet attached = fabric_.attached();
  const SwitchPolicy& policy = fabric_.tables.policy();
  Burst& burst = stages_->burst;
  unsigned handled = stages_->sender.serve_own_ports(attached);
  for (Classifier& classifier : stages_->classifiers) {
    const Lane& lane = classifier.lane();
    if (!attached.contains(lane.port)) continue;
    burst.size = io_.receive(lane.port, lane.queue, burst.frames.data());
    if (burst.size == 0) continue;
    classifier.classify(burst, policy);
    stages_->sender.send(burst, policy, attached);
    handled += burst.size;
  }
  fabric_.tables.reclaimer.quiescent(index_);
  state_.polls.add();
  return handled;
}

void Worker::go_online() { fabric_.tables.reclaimer.go_online(index_); }

void Worker::go_offline() { fabric_.tables.reclaimer.go_offline(index_); }

}  // namespace mldsnoop
