# shellcheck shell=bash
# Shared by the project's scripts. Sourcing it moves to the top of the checkout.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1
export PYTHONDONTWRITEBYTECODE=1

# Debian's own, which sees the packages that apt installs.
# shellcheck disable=SC2034
PYTHON=/usr/bin/python3

as_root() {
  if [ "$(id -u)" -eq 0 ]; then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    echo "Run as root: $*" >&2
    return 1
  fi
}

# Installs those of the named Debian packages that are missing.
install_packages() {
  local package missing=()
  for package in "$@"; do
    [ "$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing ${missing[*]}" >&2
  as_root apt-get update -qq >&2
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# The packages of DPDK's libraries: install_dpdk net-tap net-pcap
install_dpdk() {
  local packages
  install_packages libdpdk-dev
  mapfile -t packages < <(scripts/dpdk-packages.sh "$@")
  install_packages "${packages[@]}"
}

# Where this machine gets Debian's own packages.
debian_mirror() {
  as_root apt-get update -qq >&2
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p
}

# Makes FOLDER hold the project's files, with their times, and keeps what has been built there: copy_checkout FOLDER
copy_checkout() {
  install_packages rsync
  rsync -a --delete --exclude={/.git,/build,'/build-*',/dist,/debian,__pycache__} ./ "$1/"
}

# Unpacks Debian packages into build/peers, for those whose installation would start a service:
# unpack_packages FILE_IN_THEM PACKAGES...
unpack_packages() {
  [ ! -e "build/peers/$1" ] || return 0
  echo "Unpacking ${*:2}" >&2
  mkdir -p build/peers
  as_root apt-get update -qq >&2
  (
    cd build/peers || exit 1
    apt-get download -qq -o APT::Sandbox::User="$(id -un)" "${@:2}"
    for package in *.deb; do dpkg -x "$package" . && rm "$package"; done
  )
  [ -e "build/peers/$1" ] || { echo "$1 is not in ${*:2}" >&2; return 1; }
}

# Sets a build folder up, unless it already is for this checkout: configure FOLDER [MESON OPTIONS...]
configure() {
  local folder=$1
  shift
  if ! grep -qsF "\"source\": \"$(pwd -P)\"" "$folder/meson-info/meson-info.json" || [ ! -f "$folder/build.ninja" ]; then
    rm -rf "$folder"
    meson setup "$folder" "$@" >"$folder.log" 2>&1 || { cat "$folder.log" >&2; return 1; }
    rm "$folder.log"
  fi
}

# compile FOLDER [TARGETS...]
compile() {
  ninja -C "$1" -j "$(nproc)" "${@:2}" >&2
}

# A build by clang under sanitizers: configure_sanitized FOLDER SANITIZERS [COMPILER FLAGS]
configure_sanitized() {
  install_packages clang-19 libclang-rt-19-dev llvm-19
  CXX="ccache clang++-19" configure "$1" -Db_sanitize="$2" -Db_lundef=false -Doptimization=1 -Dunity=on \
    -Dcpp_args="-gline-tables-only -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS ${3:-}"
}

# One build serves the sanitized tests and the fuzzers.
configure_asan() {
  configure_sanitized build-asan address,undefined -fsanitize=fuzzer-no-link
}

install_test_packages() {
  install_packages python3-pytest python3-pyte iproute2 ethtool iputils-ping util-linux dpdk-dev \
    tshark zstd lz4 systemd qemu-user time procps lintian ffmpeg chromium libunbound8 libcap-ng0 libxdp1
  install_dpdk net-tap net-virtio
  # Debian 13 has moved these two programs to other packages.
  unpack_packages usr/bin/promtool "$(apt-cache pkgnames promtool | grep -x promtool || echo prometheus)"
  unpack_packages usr/bin/dpdk-telemetry.py dpdk-dev dpdk
  unpack_packages usr/lib/openvswitch-switch/ovs-vswitchd openvswitch-common openvswitch-switch
}

# In as many parts as there are cores: run_cpp_tests FOLDER PROGRAMS...
run_cpp_tests() {
  local program
  for program in "${@:2}"; do
    seq 0 $(($(nproc) - 1)) | GTEST_TOTAL_SHARDS=$(nproc) xargs -P 0 -I '{}' \
      env GTEST_SHARD_INDEX='{}' "$1/tests/$program" --gtest_brief=1
  done
}
