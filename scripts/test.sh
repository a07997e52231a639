#!/usr/bin/env bash
# Installs what is missing, builds, and runs every test. Those that need network namespaces are skipped without root.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

scripts/build.sh tests/unit_tests tests/simulation_test tests/threads_test
install_test_packages
run_cpp_tests build unit_tests simulation_test threads_test
"$PYTHON" -m pytest "$@"
