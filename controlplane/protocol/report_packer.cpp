#include "controlplane/protocol/report_packer.h"

#include "common/wire/build.h"

namespace mldsnoop {

bool ReportPacker::has_room_for(size_t sources) const {
  return report_.empty() || report_.size() + protocol_.record_size(sources) <= max_message_;
}

void ReportPacker::add(RecordType type, const IpAddress& group, const SourceSet& sources) {
  const size_t most = (max_message_ - wire::kReportHeaderSize - protocol_.record_size(0)) / protocol_.address_size;
  std::span<const IpAddress> rest = sources.span();
  do {
    const auto part = rest.first(std::min(rest.size(), most));
    if (!has_room_for(part.size())) flush();
    if (report_.empty()) report_ = wire::build_empty_report(protocol_.family);
    wire::append_record(report_, type, group, part);
    rest = rest.subspan(part.size());
    // A second exclude record would undo the first, so the sources that do not fit go unreported.
  } while (!rest.empty() && !is_exclude(type));
}

void ReportPacker::send_older(uint8_t type, const IpAddress& group) {
  send_(type == protocol_.type.leave ? protocol_.all_routers : group, wire::build_older_message(type, group));
  ++sent_;
}

void ReportPacker::flush() {
  if (report_.empty()) return;
  send_(protocol_.report_routers, report_);
  report_.clear();
  ++sent_;
}

}  // namespace mldsnoop
