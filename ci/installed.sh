#!/usr/bin/env bash
# Install from a wheel and from a git URL, and run each on its bundled water outside the checkout.
# Uses the dependencies in ./.venv, and leaves daskrdf installed there from the git URL.
set -euo pipefail
checkout=$PWD
pip="$checkout/.venv/bin/pip"
elsewhere=$(mktemp -d)
trap 'rm -rf "$elsewhere"' EXIT

try() {
    "$pip" install --force-reinstall --no-deps "$1"
    (
        cd "$elsewhere"
        rm -f water.*
        "$checkout/.venv/bin/python" - <<'PYTHON'
from importlib.resources import files
import daskrdf

assert "site-packages" in daskrdf.example_files()[0]
assert (files(daskrdf) / "py.typed").is_file()
daskrdf.example_files(".")
PYTHON
        "$checkout/.venv/bin/daskrdf" rdf water.tpr water.xtc \
            --exclude molecule --frames :8 -o water.csv -o water.html -o water.png
    )
}

"$pip" wheel --no-deps --wheel-dir "$elsewhere" .
try "$elsewhere"/daskrdf-*.whl

mkdir "$elsewhere/repository"
cp -r daskrdf pyproject.toml README.md .gitignore "$elsewhere/repository"
git -C "$elsewhere/repository" init -q
git -C "$elsewhere/repository" add .
git -C "$elsewhere/repository" -c user.name=ci -c user.email=ci@localhost commit -qm "The working tree"
try "git+file://$elsewhere/repository"
