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
