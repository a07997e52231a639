// A router by RFC 9777 section 7 or RFC 9776 section 6, which sends a stream only while its own records ask for it.
#pragma once

#include "tests/simulation/host.h"

namespace mldsnoop::simulation {

class Router final : public Host {
 public:
  Router(Network& its_network, std::string its_name, uint8_t number, SegmentId segment, bool speaks_pim);

  // Forgets everything, and starts as the querier.
  void boot();
  bool speaks_pim() const { return speaks_pim_; }
  // The querier asks no later than its new interval says.
  void follow_timers() {
    if (is_querier_) general_query_due_ = std::min(general_query_due_, network.now() + network.timers.query_interval);
  }

  bool send_data(unsigned group, unsigned source) override;
  void receive(PortId port, Bytes frame) override;
  Time next_deadline() const override;
  void advance() override;
  bool is_foreign() const override { return true; }

 private:
  // The filter timer is kept as one more source.
  static constexpr unsigned kFilter = kSources;
  static constexpr Sources kWholeGroup = 1U << kFilter;

  struct Record {
    Sources known = 0;
    std::array<Time, kSources + 1> deadlines{};
    std::array<unsigned, kSources + 1> queries_left{};
    Time query_due = kNever;
    Time older_until{};
  };

  static Sources running(const Record& record, Time at);
  void apply(RecordType type, unsigned group, Sources listed, const Packet& packet);
  void hear_rival(const Packet& packet);
  void ask(unsigned group, Sources doubted);
  void send_specific_queries(unsigned group);
  void send_query(Query fields, Sources listed = 0);

  bool speaks_pim_;
  std::array<Record, kGroups> records_;
  bool is_querier_ = true;
  unsigned startup_queries_left_ = 0;
  Time general_query_due_ = kNever;
  Time hello_due_ = kNever;
};

}  // namespace mldsnoop::simulation
