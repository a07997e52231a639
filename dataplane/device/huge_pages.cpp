#include "dataplane/device/huge_pages.h"

#include <filesystem>
#include <fstream>

namespace mldsnoop {
namespace {

namespace fs = std::filesystem;

size_t read_count(const fs::path& file) {
  size_t count = 0;
  std::ifstream(file) >> count;
  return count;
}

size_t free_megabytes_in(const fs::path& folder) {
  return 2 * read_count(folder / "hugepages-2048kB/free_hugepages") +
         1024 * read_count(folder / "hugepages-1048576kB/free_hugepages");
}

}  // namespace

size_t free_huge_megabytes() { return free_megabytes_in("/sys/kernel/mm/hugepages"); }

// Every node gets the pages, since the workers' nodes are not known until DPDK has started.
void reserve_huge_megabytes(size_t megabytes) {
  std::error_code missing;
  for (const auto& node : fs::directory_iterator("/sys/devices/system/node", missing)) {
    const fs::path folder = node.path() / "hugepages";
    if (!fs::is_directory(folder, missing) || free_megabytes_in(folder) >= megabytes) continue;
    const fs::path setting = folder / "hugepages-2048kB/nr_hugepages";
    const size_t pages = read_count(setting) + (megabytes - free_megabytes_in(folder) + 1) / 2;
    std::ofstream(setting) << pages;
  }
}

}  // namespace mldsnoop
