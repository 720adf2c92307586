#!/bin/sh
# Builds the wheel, installs it into python/.venv, and runs its tests and the linters.
# Needs Rust and Python 3.11 or later. PYTHON picks the interpreter.
set -eu
cd "$(dirname "$0")"

[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
. .venv/bin/activate
pip install --quiet --disable-pip-version-check --requirement requirements-dev.txt

wheels=$(mktemp -d)
trap 'rm -rf "$wheels"' EXIT
maturin build --quiet --profile dev --compatibility linux --out "$wheels"
pip install --quiet --disable-pip-version-check --no-deps --force-reinstall "$wheels"/*.whl

# The tests' matrices are tiny, so the thread pools of BLAS and OpenMP would only wait.
OMP_NUM_THREADS=1 pytest --quiet "$@"
ruff check --config ruff.toml ..
ruff format --config ruff.toml --check --exclude '*.md' ..
mypy
# The peers are not installed here, so their calls go unchecked.
mypy --ignore-missing-imports ../bench/driver
cargo fmt --check
cargo clippy --quiet -- -D warnings
