#include "dataplane/tables/group_table.h"

#include "common/invariant.h"

namespace mldsnoop {
namespace {

// The smallest table is sparse enough to find most groups of a usual channel line-up in their home slots, and small
// enough to stay in the TLB.
constexpr size_t kMinSlots = 8192;

}  // namespace

GroupTable::GroupTable(Reclaimer& reclaimer) : reclaimer_(reclaimer), slots_(reclaimer, kMinSlots) {}

GroupTable::~GroupTable() {
  if (slots_.size() == 0) return;
  slots_.for_each_value([](uint64_t word) {
    if (Entry(word).depends_on_source()) SourceBlock::Deleter()(Entry(word).block());
  });
}

std::optional<PortSet> GroupTable::find(VlanId vlan, const IpAddress& group, const IpAddress& source) const {
  const Entry entry(view().find(key(vlan, group)));
  return entry.registered() ? std::optional(egress(entry, source)) : std::nullopt;
}

void GroupTable::update(VlanId vlan, const IpAddress& group, PortId port, const FilterChange& change) {
  MLDSNOOP_ASSERT(port < kMaxPorts);
  const Slots::Key slot = key(vlan, group);
  const Entry entry(view().find(slot));
  SourceBlock* published = entry.depends_on_source() ? entry.block() : nullptr;
  MLDSNOOP_ASSERT(published == nullptr || published->size() != 0);
  PortSet any_source = published != nullptr ? published->any_source() : entry.ports();
  any_source.set(port, change.exclude);
  if (published == nullptr && !change.has_sources) {
    slots_.set(slot, any_source.bits());
    return;
  }

  // A change of mode alters what the port's exceptions mean, so the two must appear together, in a copy.
  const size_t added = change.has_sources ? change.toggled.size() : 0;
  const bool inverts = change.changes_mode() && (change.had_sources || change.has_sources);
  SourceBlock::Owner copy;
  if (published == nullptr || inverts || !published->has_room(added) || published->is_sparse()) {
    copy = SourceBlock::copy_of(published, added, source_hash_);
  }
  SourceBlock& block = copy ? *copy : *published;
  block.set_any_source(any_source);
  for (const IpAddress& source : change.toggled) block.toggle_exceptions(source, PortSet::of(port), source_hash_);

  if (block.size() == 0) {
    slots_.set(slot, any_source.bits());
  } else if (copy) {
    slots_.set(slot, Entry::of(copy.release()).word());
  } else {
    return;
  }
  if (published != nullptr) reclaimer_.retire(SourceBlock::Owner(published));
}

}  // namespace mldsnoop
