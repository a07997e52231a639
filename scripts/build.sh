#!/usr/bin/env bash
# Installs what is missing and leaves optimised programs in build/. Arguments name other targets to build as well.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

install_packages g++ ccache meson ninja-build pkg-config scdoc python3 \
  libboost-program-options-dev libspdlog-dev libfmt-dev nlohmann-json3-dev libedit-dev libpcap-dev zlib1g-dev \
  liblz4-dev libzstd-dev libmicrohttpd-dev libsystemd-dev libgtest-dev libgmock-dev libbenchmark-dev
install_dpdk mempool-ring net-af-packet net-af-xdp net-bond net-null net-pcap net-ring net-vhost
configure build
compile build all "$@"
