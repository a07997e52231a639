#!/usr/bin/env bash
# Runs the appliance between Linux hosts in network namespaces and shows who receives what. With -i it stays in the console.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

scripts/build.sh
install_packages iproute2 ethtool
PYTHONPATH=scripts exec "$PYTHON" -m lab.demo "$@"
