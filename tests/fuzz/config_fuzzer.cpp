// Configuration files. Whatever is accepted must save and load back the same.
#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/config_file.h"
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
  return 0;
}
