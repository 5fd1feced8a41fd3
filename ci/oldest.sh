#!/usr/bin/env bash
# Run the tests with the oldest version of each dependency that pyproject.toml allows.
# Arguments go to pytest. PYTHON chooses the interpreter, which should be the oldest too.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${PYTHON:-python3}" -m venv "$work/venv"

"$work/venv/bin/python" - >"$work/oldest.txt" <<'PYTHON'
import re
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in sum(project["optional-dependencies"].values(), project["dependencies"]):
    if floor := re.match(r"([\w-]+)(\[.*\])?>=([\d.]+)", requirement):
        print(f"{floor[1]}=={floor[3]}")
PYTHON
cat "$work/oldest.txt"

"$work/venv/bin/pip" install --quiet --constraint "$work/oldest.txt" --editable ".[test]"
# Kernels that another numba has compiled are of no use to this one.
NUMBA_CACHE_DIR="$work/kernels" PATH="$work/venv/bin:$PATH" pytest "$@"
