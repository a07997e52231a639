// Tells beforehand whether there is memory for a change of settings, since segments and rings are made at a point where
// the change can no longer be taken back. The Configurator calls it, on the control thread.
#pragma once

#include <filesystem>

#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

// A generous estimate of the bytes that the change adds. `opening` are the ports that get a device.
size_t memory_for_change(const SwitchView& view, const Settings& wanted, PortSet opening);

// The bytes that the machine and the process's control groups (version 2) have left, if known. Linux lets an allocation
// of more succeed, and then kills the process that touches it. `root` holds proc/ and sys/.
std::optional<size_t> memory_left(const std::filesystem::path& root = "/");

// Throws Failure unless that much can be had now, with some to spare.
void require_memory(size_t bytes);

}  // namespace mldsnoop
