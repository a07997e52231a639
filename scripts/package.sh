#!/usr/bin/env bash
# Builds a Debian package and prints its path: scripts/package.sh [FOLDER], by default in dist/.
set -euo pipefail
output=$(realpath -m "${1:-$(dirname "$0")/../dist}")
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

scripts/build.sh
install_packages dpkg-dev
configure build-package
meson configure build-package --prefix=/usr -Dstrip=true >&2
compile build-package

umask 022
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/mldsnoop
meson install -C build-package --destdir "$root" --quiet >&2
gzip -9n "$root"/usr/share/man/man*/*
install -D -m 644 conf/mldsnoopd.conf "$root/etc/mldsnoop/mldsnoopd.conf"
install -D -t "$root/DEBIAN" packaging/debian/*
echo /etc/mldsnoop/mldsnoopd.conf >"$root/DEBIAN/conffiles"

touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$root"/usr/bin/* | sed 's/^shlibs:Depends=//')
# DPDK loads its drivers at run time, where dpkg-shlibdeps cannot see them.
drivers=$(printf 'librte-%s23, ' mempool-ring net-af-packet net-af-xdp net-null net-pcap net-tap)
network_cards=$(printf 'librte-net-%s23, ' bnxt e1000- i40e iavf ice ixgbe memif mlx5- vhost virtio vmxnet3-)
version=$(build-package/mldsnoopd --version | cut -d ' ' -f 2)
architecture=$(dpkg --print-architecture)
cat >"$root/DEBIAN/control" <<CONTROL
Package: mldsnoop
Version: $version
Architecture: $architecture
Maintainer: mldsnoop maintainers <root@localhost>
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: $drivers$libraries
Recommends: ${network_cards}dpdk, ethtool
Section: net
Priority: optional
Description: IPv6 multicast snooping switch and querier on DPDK
 A learning Ethernet bridge that follows MLDv2 and MLDv1 on each port and
 sends multicast only where it is wanted. It comes with a console that
 explains each forwarding decision, and tools that replay captures.
CONTROL

mkdir -p "$output"
package=$output/mldsnoop_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$root" "$package" >&2
echo "$package"
