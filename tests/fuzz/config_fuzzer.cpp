// Configuration files. Whatever is accepted must save and load back the same.
#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/config_editor.h"
#include "tests/fuzz/fuzzing.h"

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace mldsnoop;
  std::string saved;
  try {
    const Config config = parse_config(as_text({data, size}), "f");
    config.resolve();
    saved = config.text();
  } catch (const UsageError& refusal) {
    require(std::string_view(refusal.what()).starts_with("f:"), "a refusal names the file");
    return 0;
  }
  require(parse_config(saved, "saved").text() == saved, "a saved file loads back the same");
  const Config other = parse_config("robustness = 7\n[vlan.10]\nquerier = on\n[port.a]\npvid = 9", "other");
  require(differences(parse_config(edit_config_text(as_text({data, size}), other), "edited"), other).empty(),
          "an edited file loads as what was wanted");
  return 0;
}
