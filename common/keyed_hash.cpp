#include "common/keyed_hash.h"

#include <random>

namespace mldsnoop {

KeyedHash::KeyedHash() {
  std::random_device entropy;
  for (uint64_t& word : secret_) word = uint64_t{entropy()} << 32 | entropy() | 1;
}

}  // namespace mldsnoop
