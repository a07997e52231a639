// The third promise as an invariant: what the operator forbids is never delivered, whatever is being flooded.
#pragma once

#include "tests/simulation/site.h"

namespace mldsnoop::simulation {

class Prohibitions {
 public:
  explicit Prohibitions(Site& site) : site_(site) {}

  // Sends each restricted host its forbidden group, and has it send into a group and to everyone. Returns what got
  // through, or nothing.
  std::string check();

  unsigned frames_withheld = 0;

 private:
  bool reaches(Host& sender, unsigned group, unsigned source, const Host* receiver);

  Site& site_;
};

}  // namespace mldsnoop::simulation
