// A test program that includes this header runs with the product's assertions on.
#pragma once

#include "common/invariant.h"

namespace mldsnoop {

inline const bool kAssertionsWereTurnedOn = assertions_are_on = true;

}  // namespace mldsnoop
