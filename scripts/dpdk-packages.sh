#!/usr/bin/env bash
# Prints the Debian packages of DPDK libraries, whose names end in the installed ABI: dpdk-packages.sh net-tap net-e1000
set -euo pipefail

abi=$(dpkg-query -W -f='${Depends}' libdpdk-dev | sed -E 's/.*librte-eal([0-9]+).*/\1/')
for library in "$@"; do
  case $library in
    *[0-9]) echo "librte-$library-$abi" ;;
    *) echo "librte-$library$abi" ;;
  esac
done
