// The interactive prompt, on libedit: line editing, history, Tab and ?. It runs in mldctl, or on the terminal thread of
// mldsnoopd -i.
#pragma once

#include "controlplane/service/client.h"

namespace mldsnoop {

// Returns on quit, at the end of input, or when the appliance goes. Lines read from `log`, if it is a descriptor, are
// printed above the prompt. Without a terminal it reads plain lines.
void run_prompt(Client& client, int log = -1);

}  // namespace mldsnoop
