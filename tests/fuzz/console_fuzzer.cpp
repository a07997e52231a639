// Console lines, parsed, completed and run against a switch that has some state.
#include <nlohmann/json.hpp>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/console/commands.h"
#include "tests/fuzz/fuzzing.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

// These would read and write whatever files the fuzzer names.
bool touches_files(const Console& console, std::string_view line) {
  try {
    console.complete(line);
  } catch (const UsageError& refusal) {
    require(*refusal.what() != 0, "a refusal says why");
  }
  try {
    return mentions(command_table()[console.grammar().parse(line).pattern].pattern, "FILE");
  } catch (const UsageError&) {
    return false;
  }
}

void run(std::string_view input) {
  TestSwitch device("port.p1.fast-leave = tracked\nport.p2.tagged = 10", 3);
  device.send(0, query());
  device.send(1, join());
  device.send(2, report(RecordType::allow, kSsmGroup, sources("1 2")));
  Format format = Format::json;
  for (const std::string_view line : split(input, "\n")) {
    if (touches_files(device.console, line)) continue;
    const std::string before = device.device.engine().config().text();
    Session session;
    const Console::Outcome outcome = device.console.execute(line, session);
    std::string answer;
    while (outcome.reply(format, answer) == Progress::more) {
    }
    if (format == Format::json && !answer.empty()) {
      require(answer.find('\n') == answer.size() - 1 && nlohmann::json::accept(answer),
              "an answer is one line of JSON");
    }
    require(answer.find('\033') == std::string::npos, "no escape sequence gets through");
    const std::string after = device.device.engine().config().text();
    require(outcome.status == 0 || after == before, "a refused command changes nothing");
    require(parse_config(after, "saved").text() == after, "the running configuration loads back the same");
    format = format == Format::json ? Format::text : Format::json;
    device.wait(400ms);
  }
}

}  // namespace
}  // namespace mldsnoop

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  mldsnoop::run(mldsnoop::as_text({data, size}));
  return 0;
}
