#!/usr/bin/env bash
# Runs the four fuzzers side by side under ASan and UBSan: scripts/fuzz.sh [SECONDS]
# Without SECONDS each makes a short run with a fixed seed. What they find is left in build-asan/fuzz/.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

declare -A short_runs=([capture]=20000 [config]=5000 [console]=1500 [frames]=1500)
scripts/build.sh
configure_asan
compile build-asan tests/{capture,config,console,frames}_fuzzer

work=build-asan/fuzz
[ $# -gt 0 ] || rm -rf $work
PYTHONPATH=scripts:tests/system "$PYTHON" tests/fuzz/seeds.py $work
# Reusing freed memory sooner spares the targets most of their page faults.
export ASAN_OPTIONS=quarantine_size_mb=16:allocator_release_to_os_interval_ms=-1
declare -A pids
for name in "${!short_runs[@]}"; do
  length=(-seed=1 -runs="${short_runs[$name]}")
  [ $# -eq 0 ] || length=(-max_total_time="$1")
  "build-asan/tests/${name}_fuzzer" "${length[@]}" -max_len=4096 -timeout=30 -artifact_prefix="$work/$name-" "$work/$name" \
    >"$work/$name.log" 2>&1 &
  pids[$name]=$!
done
trap 'kill "${pids[@]}" 2>/dev/null' INT TERM

status=0
for name in "${!pids[@]}"; do
  if wait "${pids[$name]}"; then
    echo "fuzz $name: $(tail -n 1 "$work/$name.log")"
  else
    tail -n 40 "$work/$name.log"
    status=1
  fi
done
exit $status
