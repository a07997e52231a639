#include "dataplane/tables/copy_table.h"

#include <algorithm>
#include <memory>

#include "common/invariant.h"

namespace mldsnoop {
namespace {

constexpr size_t kMinCopySlots = 1024;

// A block's subscribers are an array of the size that the block gives.
using SubscriberArray = std::unique_ptr<const CopyList::Subscriber[]>;  // NOLINT(*-avoid-c-arrays)

bool is_usual(const Subscription& subscription) {
  return subscription.filter.exclude && subscription.filter.sources.empty() && subscription.hosts.empty();
}

}  // namespace

size_t CopyList::position(PortId port, VlanId vlan) const {
  const unsigned wanted = port * kVlanIdCount + vlan / kVlansPerBlock;
  const auto is_earlier = [wanted](const Block& block) { return block.port * kVlanIdCount + block.range < wanted; };
  return std::partition_point(blocks_.begin(), blocks_.end(), is_earlier) - blocks_.begin();
}

std::span<const CopyList::Block> CopyList::blocks(PortId port, VlanId vlan) const {
  const size_t first = position(port, vlan);
  return std::span(blocks_).subspan(first, position(port + 1, 0) - first);
}

const CopyList::Subscriber* CopyList::find(PortId port, VlanId vlan) const {
  const size_t at = position(port, vlan);
  if (at == blocks_.size() || blocks_[at].port != port) return nullptr;
  for (const Subscriber& subscriber : blocks_[at].subscribers()) {
    if (subscriber.vlan == vlan) return &subscriber;
  }
  return nullptr;
}

CopyTable::CopyTable(Reclaimer& reclaimer) : reclaimer_(reclaimer), slots_(reclaimer, kMinCopySlots) {}

CopyTable::~CopyTable() {
  if (empty()) return;
  slots_.for_each_value([](uint64_t word) {
    const std::unique_ptr<const CopyList> list(std::bit_cast<const CopyList*>(word));
    for (const CopyList::Block& block : list->blocks_) {
      for (const CopyList::Subscriber& subscriber : block.subscribers()) delete subscriber.subscription;
      delete[] block.first;
    }
  });
}

void CopyTable::set(VlanId from, const IpAddress& group, VlanId to, PortId port, const Subscription& subscription) {
  MLDSNOOP_ASSERT(port < kMaxPorts && from != kNoVlan && to != kNoVlan && to <= kMaxVlan);
  const CopyList* list = find(from, group);
  if (const CopyList::Subscriber* old = list != nullptr ? list->find(port, to) : nullptr) {
    if (old->subscription != nullptr ? *old->subscription == subscription : is_usual(subscription)) return;
  } else {
    size_.store(size() + 1, std::memory_order_relaxed);
  }
  const CopyList::Subscriber subscriber{to, is_usual(subscription) ? nullptr : new Subscription(subscription)};
  replace(from, group, to, port, &subscriber);
}

void CopyTable::erase(VlanId from, const IpAddress& group, VlanId to, PortId port) {
  const CopyList* list = find(from, group);
  if (list == nullptr || list->find(port, to) == nullptr) return;
  replace(from, group, to, port, nullptr);
  size_.store(size() - 1, std::memory_order_relaxed);
}

// Publishes the group's list with `subscriber` in the place of the port and VLAN, or with nothing there if it is null.
void CopyTable::replace(VlanId from, const IpAddress& group, VlanId to, PortId port,
                        const CopyList::Subscriber* subscriber) {
  const CopyList* old = find(from, group);
  auto list = old != nullptr ? std::make_unique<CopyList>(*old) : std::make_unique<CopyList>();
  const auto range = static_cast<uint8_t>(to / CopyList::kVlansPerBlock);
  auto block = list->blocks_.begin() + static_cast<ptrdiff_t>(list->position(port, to));
  if (block == list->blocks_.end() || block->port != port || block->range != range)
    block = list->blocks_.insert(block, {port, range, 0, nullptr});
  replace_in_block(*block, to, subscriber);
  if (block->size == 0) list->blocks_.erase(block);
  list->ports_.set(port, !list->blocks(port).empty());
  if (to == from) list->same_vlan_ports_.set(port, subscriber != nullptr);

  slots_.set(GroupTable::key(from, group), list->blocks_.empty() ? 0 : std::bit_cast<uint64_t>(list.release()));
  if (old != nullptr) reclaimer_.retire(std::unique_ptr<const CopyList>(old));
}

// What is retired here is still published, which is safe: its grace period starts only at the next Reclaimer::collect.
void CopyTable::replace_in_block(CopyList::Block& block, VlanId to, const CopyList::Subscriber* subscriber) {
  const std::span<const CopyList::Subscriber> old = block.subscribers();
  const auto place = std::partition_point(old.begin(), old.end(), [to](const auto& each) { return each.vlan < to; });
  const bool exists = place != old.end() && place->vlan == to;
  const size_t size = old.size() - (exists ? 1 : 0) + (subscriber != nullptr ? 1 : 0);
  CopyList::Subscriber* fresh = nullptr;
  if (size != 0) {
    fresh = new CopyList::Subscriber[size];
    CopyList::Subscriber* next = std::copy(old.begin(), place, fresh);
    if (subscriber != nullptr) *next++ = *subscriber;
    std::copy(exists ? place + 1 : place, old.end(), next);
  }
  if (exists && place->subscription != nullptr)
    reclaimer_.retire(std::unique_ptr<const Subscription>(place->subscription));
  if (block.first != nullptr) reclaimer_.retire(SubscriberArray(block.first));
  block.first = fresh;
  block.size = static_cast<uint16_t>(size);
}

}  // namespace mldsnoop
