#!/usr/bin/env bash
# Builds the emulated server's disk, kernel and initramfs, unless they are up to date: server-image.sh FOLDER PACKAGES...
# The disk has what the packages depend on and recommend, but not the packages.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../lib.sh"

lab=$1
root=$lab/root
agent=scripts/lab/server_agent.py
wanted=$(for package in "${@:2}"; do dpkg-deb -f "$package" Depends Recommends; done |
  sed -E 's/^[A-Za-z]+: //; s/ *\([^)]*\)//g; s/ *\|[^,]*//g' | tr -s ', ' '\n' | sort -u | paste -s -d ,)
recipe=$({ echo "$wanted"; cat scripts/lab/server-image.sh $agent; } | sha256sum)
[ "$(cat "$lab/recipe" 2>/dev/null)" != "$recipe" ] || exit 0

echo "Building the server's image" >&2
rm -rf --one-file-system "$root" "$lab/kernel" "$lab/initramfs" "$lab/recipe"
# shellcheck source=/dev/null
release=$(. /etc/os-release && echo "$VERSION_CODENAME")
mmdebstrap --quiet --variant=apt --include="systemd-sysv,udev,dbus,kmod,iproute2,pciutils,python3,util-linux,$wanted" \
  "$release" "$root" "$(debian_mirror)"

# The kernel's package is unpacked rather than installed, so that initramfs-tools is not needed.
mkdir "$lab/kernel"
(
  cd "$lab/kernel"
  apt-get download -qq -o APT::Sandbox::User=root "$(apt-cache depends linux-image-amd64 | awk '/Depends/ {print $2; exit}')"
  dpkg -x ./*.deb .
)
modules=$(echo "$lab"/kernel/{,usr/}lib/modules/* | tr ' ' '\n' | grep -v '\*' | sed -n 1p)
version=$(basename "$modules")
mkdir -p "$root/usr/lib/modules"
mv "$modules" "$root/usr/lib/modules/"
mv "$lab/kernel/boot/vmlinuz-$version" "$lab/vmlinuz"
depmod -b "$root" "$version"

mkdir -p "$lab"/initramfs/{bin,dev,modules,root}
cp /bin/busybox "$lab/initramfs/bin/"
modprobe -d "$root" -S "$version" --show-depends -a virtio_pci virtio_blk virtio_console crc32c_generic ext4 |
  awk '$1 == "insmod" && !seen[$2]++ {print $2}' | nl -n rz -w 2 |
  while read -r number file; do cp "$file" "$lab/initramfs/modules/$number-$(basename "$file")"; done
cat >"$lab/initramfs/init" <<'INIT'
#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t devtmpfs none /dev
for module in /modules/*; do insmod $module; done
while [ ! -e /dev/vda ]; do sleep 0.1; done
mount -t ext4 /dev/vda /root
exec switch_root /root /sbin/init
INIT
chmod +x "$lab/initramfs/init"
(cd "$lab/initramfs" && find . | cpio --quiet -o -H newc) >"$lab/initrd"

install $agent "$root/usr/local/bin/server-agent"
cat >"$root/etc/systemd/system/server-agent.service" <<'UNIT'
[Service]
ExecStart=/usr/local/bin/server-agent
Restart=always
[Install]
WantedBy=multi-user.target
UNIT
systemctl --quiet --root "$root" enable server-agent
echo server >"$root/etc/hostname"
: >"$root/etc/resolv.conf"
rm -f "$lab/disk"
mke2fs -q -t ext4 -d "$root" "$lab/disk" 2G
rm -rf --one-file-system "$root" "$lab/kernel" "$lab/initramfs"
echo "$recipe" >"$lab/recipe"
