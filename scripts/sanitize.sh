#!/usr/bin/env bash
# Runs the tests under ASan and UBSan, and the threaded ones and the daemon under TSan.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

scripts/build.sh
install_test_packages
configure_asan
compile build-asan mldsnoopd mldctl mldreplay tests/unit_tests tests/simulation_test tests/threads_test
SIMULATION_SEEDS=1000,100 run_cpp_tests build-asan unit_tests simulation_test threads_test

# Reports go to files, so that one counts even where its test does not look at the program's exit status.
reports=$PWD/build-asan/reports
rm -rf "$reports" && mkdir "$reports"
status=0
MLDSNOOP_PROGRAMS=$PWD/build-asan ASAN_OPTIONS="log_path='$reports/report'" \
  LSAN_OPTIONS="suppressions='$PWD/tests/library_leaks.supp':print_suppressions=0" \
  "$PYTHON" -m pytest -m "not release_build" || status=$?
if grep -r . "$reports" || [ $status -ne 0 ]; then exit 1; fi

# C++ has no atomic vector load. The portable stages read the same shared words atomically, so TSan can judge them.
configure_sanitized build-tsan thread -DMLDSNOOP_PORTABLE_STAGES
compile build-tsan tests/threads_test mldsnoopd mldctl
# ThreadSanitizer cannot place its shadow memory under some kernels' address randomisation.
TSAN_OPTIONS=halt_on_error=1 setarch --addr-no-randomize build-tsan/tests/threads_test --gtest_brief=1
MLDSNOOP_PROGRAMS=$PWD/build-tsan TSAN_OPTIONS=halt_on_error=1 setarch --addr-no-randomize \
  "$PYTHON" -m pytest tests/system/test_threads.py
