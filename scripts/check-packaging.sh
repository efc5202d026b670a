#!/usr/bin/env bash
# Installs the committed pipjet in each supported way, outside the checkout, and has each copy
# install the web workload. Each way compiles pipjet again, which is why no test does this.
#
#   scripts/check-packaging.sh [WAY...]     WAY is wheel, pip-git, cargo-path or cargo-git
#
# pip-git also runs the examples of docs/python-api.md. All of them run if python3 is 3.12: one needs
# sub-interpreters, and one a wheel of numpy 1.26.
#
# PROFILE=dev and CARGO_TARGET_DIR make it quicker. PIP_NO_INDEX and PIP_FIND_LINKS keep it off the
# index, given wheels of build, maturin, the workload and the examples' packages.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
workload=$checkout/tests/workloads/web.txt
profile=${PROFILE:-dist}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$work/target}
export MATURIN_PEP517_ARGS="--profile $profile"
export PIPJET_CACHE_DIR=$work/cache

# Builds the sdist, and then the wheel from the sdist.
wheel() {
    git clone --quiet "$checkout" source
    python3 -m venv tools
    tools/bin/pip install --quiet build
    tools/bin/python -m build --outdir dist source
    venv/bin/pip install dist/*.whl
    program=(venv/bin/python -m pipjet)
}

pip-git() {
    venv/bin/pip install --no-cache-dir "git+file://$checkout"
    venv/bin/python -m pipjet --version
    test -f venv/lib/*/site-packages/pipjet/py.typed
    venv/bin/python -I "$checkout/python/tests/examples.py"
    program=(venv/bin/pipjet)
}

cargo-path() {
    cargo install --locked --profile "$profile" --root cargo --path "$checkout/crates/pipjet"
    program=(cargo/bin/pipjet --python venv)
}

cargo-git() {
    cargo install --locked --profile "$profile" --root cargo --git "file://$checkout" pipjet
    program=(cargo/bin/pipjet --python venv)
}

[ $# -gt 0 ] || set -- wheel pip-git cargo-path cargo-git
for way in "$@"; do
    mkdir "$work/$way"
    cd "$work/$way"
    python3 -m venv venv
    "$way"
    "${program[@]}" install --quiet --requirement "$workload"
    venv/bin/pip check
    venv/bin/python -c "import boto3, celery, django, pydantic"
    grep -qx pipjet venv/lib/*/site-packages/boto3-*.dist-info/INSTALLER
    echo "$way: installed $("${program[@]}" freeze | wc -l) packages"
done
