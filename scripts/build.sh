#!/usr/bin/env bash
# Installs what is missing and leaves optimised programs in build/. Arguments name other targets to build as well.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

install_packages g++ ccache meson ninja-build pkg-config scdoc python3 \
  libdpdk-dev librte-mempool-ring23 librte-net-af-packet23 librte-net-af-xdp23 librte-net-null23 librte-net-pcap23 \
  libboost-program-options-dev libspdlog-dev libfmt-dev nlohmann-json3-dev libedit-dev libpcap-dev zlib1g-dev \
  libsystemd-dev libgtest-dev libgmock-dev libbenchmark-dev
configure build
compile build all "$@"
