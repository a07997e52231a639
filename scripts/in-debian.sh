#!/usr/bin/env bash
# Runs a command on a copy of the checkout in a minimal chroot of another Debian release, as root:
#   scripts/in-debian.sh trixie scripts/test.sh
# The chroot is kept in build-debian/, so delete it to try a fresh machine again.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
[ $# -ge 2 ] || { echo "Usage: $0 RELEASE COMMAND..." >&2; exit 2; }

root=$PWD/build-debian/$1
install_packages mmdebstrap debian-archive-keyring
if [ ! -e "$root/checkout" ]; then
  rm -rf --one-file-system "$root"
  mkdir -p "$root"
  mmdebstrap --quiet --variant=apt "$1" "$root" "$(debian_mirror)"
  mkdir "$root/checkout"
fi
cp /etc/resolv.conf /etc/hosts "$root/etc/"
copy_checkout "$root/checkout"

# The mounts end with their namespace. Network namespaces need the root to be a mount point.
# shellcheck disable=SC2016
unshare --mount sh -ec '
  root=$1; shift
  mount --bind "$root" "$root"
  for folder in proc sys dev; do mount --rbind "/$folder" "$root/$folder"; done
  exec env -i PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 chroot "$root" env -C /checkout "$@"
' sh "$root" "${@:2}"
