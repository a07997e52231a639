#!/usr/bin/env bash
# Runs the linters on all code, tests too.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

scripts/build.sh
install_packages clang-format-19 clang-tidy-19 shellcheck flake8 mypy git

sources() { git ls-files --cached --others --exclude-standard "$@"; }

sources '*.cpp' '*.h' | xargs clang-format-19 --dry-run --Werror
sources '*.sh' '*.bash' .ci/run | xargs shellcheck --external-sources
"$PYTHON" -m flake8
MYPYPATH=scripts:bench "$PYTHON" -m mypy -p lab -p compare -m reference_pages
sources '*.cpp' | xargs -P "$(nproc)" -n 1 clang-tidy-19 -p build --quiet --extra-arg=-Wno-unknown-warning-option 2> >(grep -v 'warnings generated' >&2)
echo "lint: clean"
