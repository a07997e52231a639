#!/usr/bin/env bash
# Runs the linters on all code, tests too.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

scripts/build.sh
install_packages clang-format-19 clang-tidy-19 shellcheck flake8 mypy git jq

sources() { git ls-files --cached --others --exclude-standard "$@"; }

sources '*.cpp' '*.h' | xargs clang-format-19 --dry-run --Werror
sources '*.sh' '*.bash' '*.prerm' .ci/run | xargs shellcheck --external-sources
"$PYTHON" -m flake8
MYPYPATH=scripts:bench "$PYTHON" -m mypy -p lab -p compare -m reference_pages
# The sanitized build compiles several files as one, which spares clang-tidy most of its walks through the headers.
configure_asan
compile build-asan build.ninja
jq -r '.[] | .directory + "/" + .file' build-asan/compile_commands.json |
  xargs -d '\n' -P "$(nproc)" -n 1 clang-tidy-19 -p build-asan --quiet 2> >(grep -v 'warnings generated' >&2)
echo "lint: clean"
