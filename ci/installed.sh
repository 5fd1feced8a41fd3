#!/usr/bin/env bash
# Install from a wheel and from a git URL, and run each outside the checkout.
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
        "$checkout/.venv/bin/daskrdf" rdf "$checkout"/examples/water/water.{tpr,xtc} \
            --exclude molecule --frames :8 --overwrite -o water.csv -o water.html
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
