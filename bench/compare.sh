#!/usr/bin/env bash
# Measures mldsnoopd beside testpmd, Open vSwitch and the Linux bridge. Needs root and about 15 minutes. See --help.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../scripts/lib.sh"

scripts/build.sh bench/veth_probe
install_packages iproute2 ethtool util-linux dpdk-dev libunbound8 libcap-ng0 libxdp1
install_dpdk meter vhost
unpack_packages usr/lib/openvswitch-switch-dpdk openvswitch-common openvswitch-switch openvswitch-switch-dpdk
PYTHONPATH=scripts:bench exec "$PYTHON" -m compare.main "$@"
