#include "common/keyed_hash.h"

#include <algorithm>
#include <random>

#include "common/table_hash.h"

namespace mldsnoop {

TableHash::Secret TableHash::draw_secret() {
  std::random_device entropy;
  Secret words;
  for (uint64_t& word : words) word = uint64_t{entropy()} << 32 | entropy() | 1;
  return words;
}

KeyedHash::KeyedHash() { std::copy_n(TableHash::draw_secret().begin(), secret_.size(), secret_.begin()); }

}  // namespace mldsnoop
