#include "controlplane/insight/stream_text.h"

#include <fmt/core.h>

#include "common/text.h"

namespace mldsnoop {

std::string rate_text(double bits_per_second) {
  constexpr std::array kPrefixes{"", "k", "M", "G", "T"};
  size_t prefix = 0;
  for (; bits_per_second >= 999.5 && prefix + 1 < kPrefixes.size(); ++prefix) bits_per_second /= 1000;
  return fmt::format("{:.3g} {}bit/s", bits_per_second, kPrefixes[prefix]);
}

std::string faults_text(const Health& health) {
  std::vector<std::string> parts;
  const auto add = [&](uint64_t count, std::string_view noun, std::string_view rest = "") {
    if (count != 0) parts.push_back(fmt::format("{} {}{}{}", count, noun, count == 1 ? "" : "s", rest));
  };
  add(health.losses.lost, health.has(Health::kMoldUdp64) ? "message" : "packet", " lost");
  add(health.continuity_errors, "continuity error");
  add(health.losses.duplicates, "duplicate");
  add(health.losses.reordered, "packet", " reordered");
  return join(parts, ", ");
}

}  // namespace mldsnoop
