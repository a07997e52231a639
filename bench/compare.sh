#!/usr/bin/env bash
# Measures mldsnoopd beside testpmd, Open vSwitch and the Linux bridge. Needs root and about ten minutes. See --help.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../scripts/lib.sh"

scripts/build.sh bench/veth_probe
install_packages iproute2 ethtool util-linux dpdk-dev libunbound8 libcap-ng0 libxdp1 librte-meter23 librte-vhost23

# Unpacked and not installed, because installing would start Open vSwitch as a system service.
peers=build/peers
if [ ! -x $peers/usr/lib/openvswitch-switch-dpdk/ovs-vswitchd-dpdk ]; then
  rm -rf $peers && mkdir -p $peers
  as_root apt-get update -qq
  (cd $peers && apt-get download -qq openvswitch-common openvswitch-switch openvswitch-switch-dpdk 2>download.log) ||
    { cat $peers/download.log >&2; exit 1; }
  for package in "$peers"/*.deb; do dpkg -x "$package" $peers; done
fi
PYTHONPATH=scripts:bench exec "$PYTHON" -m compare.main "$@"
