#!/usr/bin/env bash
# Tests the package on an emulated server with PCI cards, an IOMMU and systemd. Run it as root; arguments go to pytest.
# The server's image and the previous release's package are kept in build-server/.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

previous_release=96016df
lab=$PWD/build-server
[ "$(id -u)" -eq 0 ] || { echo "Run it as root: the lab makes network namespaces and taps." >&2; exit 2; }
install_packages qemu-system-x86 mmdebstrap e2fsprogs busybox-static cpio kmod git python3-pytest iproute2 ethtool
mkdir -p "$lab"

package=$(scripts/package.sh "$lab")
if [ ! -e "$lab/previous.deb" ]; then
  rm -rf "$lab/previous" && mkdir "$lab/previous"
  git archive $previous_release | tar -x -C "$lab/previous"
  cp "$("$lab/previous/scripts/package.sh")" "$lab/previous.deb"
  rm -rf "$lab/previous"
fi
scripts/lab/server-image.sh "$lab" "$package" "$lab/previous.deb"

MLDSNOOP_SERVER=$lab MLDSNOOP_PACKAGE=$package "$PYTHON" -m pytest tests/server "$@"
