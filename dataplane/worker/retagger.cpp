#include "dataplane/worker/retagger.h"

#include "common/wire/layout.h"

namespace mldsnoop {
namespace {

using wire::kEtherTypeOffset;
using wire::kTagSize;

bool is_writable(const rte_mbuf* frame) {
  return RTE_MBUF_DIRECT(frame) && rte_mbuf_refcnt_read(frame) == 1 && rte_pktmbuf_headroom(frame) >= kTagSize;
}

// The tag is changed by hand, because rte_vlan_insert and rte_vlan_strip also set offload flags.
[[gnu::always_inline]] inline void retag(rte_mbuf* frame, bool has_tag, bool wants_tag, VlanId vlan) {
  auto* start = rte_pktmbuf_mtod(frame, uint8_t*);
  if (has_tag && wants_tag) {
    store_be16(start + wire::kEthernetSize, load_be16(start + wire::kEthernetSize) | vlan);
    return;
  }
  const int growth = wants_tag ? int{kTagSize} : -int{kTagSize};
  const auto addresses = load<uint64_t>(start);
  const auto addresses_end = load<uint32_t>(start + sizeof addresses);
  frame->data_off -= growth;
  frame->data_len += growth;
  frame->pkt_len += growth;
  start -= growth;
  store(start, addresses);
  store(start + sizeof addresses, addresses_end);
  if (!wants_tag) return;
  store_be16(start + kEtherTypeOffset, wire::kEtherTypeVlan);
  store_be16(start + wire::kEthernetSize, vlan);
}

}  // namespace

rte_mbuf* copy_frame(PacketIo& io, Bytes frame) {
  rte_mbuf* copy = io.allocate();
  if (copy == nullptr) return nullptr;
  // Every buffer has room for a frame of the largest MTU.
  std::memcpy(rte_pktmbuf_mtod(copy, void*), frame.data(), frame.size());
  copy->pkt_len = copy->data_len = frame.size();
  return copy;
}

FrameSet Retagger::retag_in_place(Burst& burst, FrameSet frames) {
  // Adding and removing a tag each have a loop of their own, so that neither branches on which it is.
  const auto change = [&burst](FrameSet alike, auto has_tag) {
    FrameSet others = 0;
    for_each_frame(alike, [&](size_t i) {
      rte_mbuf* frame = burst.frames[i];
      const PortSet as_it_is = has_tag ? burst.egress[i] - burst.untagged[i] : burst.egress[i] & burst.untagged[i];
      if (!as_it_is.empty() || !is_writable(frame)) [[unlikely]] {
        others |= frame_bit(i);
        return;
      }
      retag(frame, has_tag, !has_tag, burst.vlan[i]);
      burst.length[i] += has_tag ? -kTagSize : kTagSize;
    });
    return others;
  };
  return (frames & burst.priority_only) | change(frames & burst.has_tag & ~burst.priority_only, std::true_type()) |
         change(frames & ~burst.has_tag, std::false_type());
}

void Retagger::add(rte_mbuf* frame, PortSet egress) {
  frames_[count_] = frame;
  egress_[count_] = egress;
  length_[count_++] = frame->pkt_len;
  if (egress.size() > 1) rte_mbuf_refcnt_update(frame, static_cast<int16_t>(egress.size() - 1));
}

// The last form that is made reuses the received buffer if it can.
void Retagger::add_forms(Burst& burst, unsigned index) {
  rte_mbuf* frame = burst.frames[index];
  const PortSet changed = needing_another_form(burst, index);
  PortSet waiting = burst.egress[index];
  for (const bool tagged : {true, false}) {
    const PortSet ports = tagged ? changed - burst.untagged[index] : changed & burst.untagged[index];
    if (ports.empty()) continue;
    waiting -= ports;
    rte_mbuf* form = waiting.empty() && is_writable(frame) ? frame : copy_frame(io_, bytes_of(frame));
    if (form == nullptr) {
      for (const PortId port : ports) counters_[port].add(Counter::tx_no_buffer);
      burst.egress[index] -= ports;
      continue;
    }
    retag(form, has_frame(burst.has_tag, index), tagged, burst.vlan[index]);
    add(form, ports);
    if (form == frame) return;
  }
  if (waiting.empty()) {
    io_.release(&frame, 1);
  } else {
    add(frame, waiting);
  }
}

std::array<TxBatch, 2> Retagger::split(Burst& burst, FrameSet frames) {
  count_ = 0;
  for (unsigned i = 0; i < burst.size; ++i) {
    if (has_frame(frames, i)) {
      add_forms(burst, i);
    } else if (!burst.egress[i].empty()) {
      add(burst.frames[i], burst.egress[i]);
    }
  }
  const unsigned first = std::min(count_, kBurst);
  return {{{frames_.data(), egress_.data(), length_.data(), first},
           {&frames_[kBurst], &egress_[kBurst], &length_[kBurst], count_ - first}}};
}

}  // namespace mldsnoop
