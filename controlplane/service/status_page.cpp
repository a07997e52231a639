#include "controlplane/service/status_page.h"

#include <fmt/core.h>

#include "common/version.h"
#include "controlplane/console/events.h"
#include "controlplane/console/html.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostStreamRows = 200;

constexpr std::string_view kHead = R"(<meta http-equiv=refresh content=2>
<style>
th { font-size: 12px; color: gray; white-space: nowrap; }
.amiss { background: #d1403f1c; } .amiss td:first-child { box-shadow: inset 3px 0 var(--bad); }
th:first-child, td:first-child { padding-left: .6rem; }
#streams td:nth-last-child(2), #ports td { white-space: normal; }
</style>)";

}  // namespace

Reply status_page(Console& console) {
  const Time now = console.view.now();
  std::vector<Reply> parts;
  const auto add_markup = [&](std::string markup) { parts.push_back(fixed_reply({}, std::move(markup))); };
  const auto add_table = [&](std::string_view heading, const std::string& command) {
    Session viewer{.directory = {}, .is_viewer = true};
    add_markup(fmt::format("<h2>{}</h2>\n", heading));
    parts.push_back(console.execute(command, viewer).reply);
  };
  add_markup(page_start("mldsnoop status", kHead) + fmt::format("<p>Version {}, up {} s, at {} UTC</p>\n", kVersion,
                                                                now.time_since_epoch() / 1s,
                                                                clock_text(console.platform.unix_time(now))));
  add_table("Findings", "diagnose");
  const size_t streams = console.view.streams().index().size();
  add_table(
      streams > kMostStreamRows ? fmt::format("The fastest {} of {} streams", kMostStreamRows, streams) : "Streams",
      fmt::format("show streams sort rate first {}", kMostStreamRows));
  add_table("Ports", "show ports");
  add_table("Querier", "show querier");
  add_markup("</html>\n");
  return joined_reply(std::move(parts));
}

}  // namespace mldsnoop
