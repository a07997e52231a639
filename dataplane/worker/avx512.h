// The stages that have a version for AVX-512, which takes eight frames at a time. Each has a portable twin.
#pragma once

#include "dataplane/worker/first_look.h"
#include "dataplane/worker/parser.h"
#include "dataplane/worker/port_queues.h"

namespace mldsnoop::avx512 {

bool is_supported();

void parse(Burst& burst, const ParseTerms& terms);
FirstLook first_look(Burst& burst, const LookTerms& terms);
// Port by port, so that no branch depends on where a frame goes.
void distribute(const Parcels& parcels, PortSet ports, PortQueue* queues);
Survey survey(const Burst& burst);

}  // namespace mldsnoop::avx512
