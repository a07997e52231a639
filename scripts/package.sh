#!/usr/bin/env bash
# Builds the Debian package and prints its path: scripts/package.sh [FOLDER], by default in dist/.
set -euo pipefail
output=$(realpath -m "${1:-$(dirname "$0")/../dist}")
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

scripts/build.sh
install_packages build-essential debhelper

# In a copy, which has debian/ where the tools expect it. Debug symbols would double the time to build.
source=build-package/mldsnoop
mkdir -p $source "$output"
rm -rf build-package/mldsnoop_* $source/debian
copy_checkout $source
cp -r packaging/debian $source/
(cd $source && DEB_BUILD_OPTIONS="noautodbgsym ${DEB_BUILD_OPTIONS:-}" DEB_CXXFLAGS_STRIP=-g dpkg-buildpackage -b --no-sign >&2)

package=$(basename build-package/mldsnoop_*.deb)
cp "build-package/$package" "$output/"
echo "$output/$package"
