#include "common/keyed_hash.h"

#include <algorithm>
#include <random>

#include "common/table_hash.h"

namespace mldsnoop {

SlotFinder::Secret SlotFinder::draw_secret() {
  std::random_device entropy;
  Secret words;
  for (uint64_t& word : words) word = uint64_t{entropy()} << 32 | entropy() | 1;
  return words;
}

KeyedHash::KeyedHash() { std::copy_n(SlotFinder::draw_secret().begin(), secret_.size(), secret_.begin()); }

}  // namespace mldsnoop
