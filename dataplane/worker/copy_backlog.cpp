#include "dataplane/worker/copy_backlog.h"

namespace mldsnoop {
namespace {

constexpr size_t kCopyJobs = 8192;
constexpr size_t kCopyQueues = 2048;

}  // namespace

CopyBacklog::CopyBacklog(PacketIo& io)
    : io_(io),
      frames_(kFramesHeldForCopies),
      jobs_(kCopyJobs),
      queues_(kCopyQueues),
      hash_{TableHash::draw_secret(), kCopyQueues},
      buckets_(kCopyQueues) {}

CopyBacklog::Queue** CopyBacklog::bucket_of(const CopiedFrame& frame, PortId port) {
  return &buckets_[hash_.slot_of(frame.group.word(0), frame.group.word(1), port * kVlanIdCount + frame.vlan)];
}

CopyBacklog::Queue* CopyBacklog::find(const CopiedFrame& frame, PortId port) {
  if (!ports_.contains(port)) return nullptr;
  for (Queue* queue = *bucket_of(frame, port); queue != nullptr; queue = queue->next_in_bucket) {
    const CopiedFrame& other = *queue->first->frame;
    if (queue->port == port && other.group == frame.group && other.vlan == frame.vlan &&
        other.traffic_class == frame.traffic_class)
      return queue;
  }
  return nullptr;
}

bool CopyBacklog::add(const CopiedFrame& frame, HeldFrame*& held, PortId port, CopyProgress progress, Nanoseconds now) {
  Queue* queue = find(frame, port);
  const size_t room = std::min(jobs_.unused(), frames_.unused() + (held != nullptr ? 1 : 0));
  if (queue != nullptr ? queue->size >= room : room == 0 || queues_.unused() == 0) return false;
  if (held == nullptr) {
    held = frames_.take();
    *held = {frame, now, 0, nullptr};
    rte_mbuf_refcnt_update(frame.mbuf, 1);
  }
  ++held->jobs;
  Job* job = jobs_.take();
  *job = {held, progress, nullptr};
  if (queue != nullptr) {
    std::exchange(queue->last, job)->next = job;
    ++queue->size;
    return true;
  }
  Queue** bucket = bucket_of(frame, port);
  queue = queues_.take();
  *queue = {job, job, 1, port, bucket, std::exchange(*bucket, queue), nullptr};
  turns_[port][frame.traffic_class].push_back(queue);
  ports_.set(port);
  return true;
}

CopyBacklog::Queue* CopyBacklog::current(PortId port) const {
  for (const Turns& turns : turns_[port]) {
    if (turns.first != nullptr) return turns.first;
  }
  return nullptr;
}

void CopyBacklog::finish_job(Queue& queue) {
  Job* job = std::exchange(queue.first, queue.first->next);
  --queue.size;
  if (--job->frame->jobs == 0) {
    io_.release(&job->frame->mbuf, 1);
    frames_.give_back(job->frame);
  }
  jobs_.give_back(job);
}

void CopyBacklog::end_turn(Queue& queue, TrafficClass traffic_class) {
  Turns& turns = turns_[queue.port][traffic_class];
  MLDSNOOP_ASSERT(turns.first == &queue);
  turns.first = queue.next;
  if (queue.size != 0) return turns.push_back(&queue);
  Queue** link = queue.bucket;
  while (*link != &queue) link = &(*link)->next_in_bucket;
  *link = queue.next_in_bucket;
  ports_.set(queue.port, current(queue.port) != nullptr);
  queues_.give_back(&queue);
}

}  // namespace mldsnoop
