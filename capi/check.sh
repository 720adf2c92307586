#!/usr/bin/env bash
# Checks that the header is current, installs the libraries in a temporary folder, and runs the C and
# C++ tests and the examples of docs/c.md against them. Needs Linux, Rust and Python, and root on
# Debian if a tool is missing. Arguments replace the default ones of `cargo build`.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD

if ! hash cbindgen c++ pkg-config 2>/dev/null; then
    apt-get update -qq && apt-get install -y -qq --no-install-recommends cbindgen g++ pkg-config
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

capi/header.sh >"$work/metricdb.h"
# Versions of cbindgen differ in their spacing.
if ! diff --ignore-all-space --ignore-blank-lines capi/include/metricdb.h "$work/metricdb.h"; then
    echo "The header is out of date. Run: capi/header.sh >capi/include/metricdb.h" >&2
    exit 1
fi

# With the examples, Cargo picks the features that `cargo test` does, and so reuses that build.
[ $# -gt 0 ] || set -- --lib --examples
cargo build --quiet "$@"
capi/install.sh "$work" "${CARGO_TARGET_DIR:-target}/debug"

cd "$work"
export PKG_CONFIG_PATH=$work/lib/pkgconfig LD_LIBRARY_PATH=$work/lib ASAN_OPTIONS=detect_leaks=1
diff <(nm --dynamic --defined-only lib/libmetricdb.so | grep -o 'metricdb_\w*$' | sort) \
    <(grep -v '^//' include/metricdb.h | grep -oP 'metricdb_\w+(?=\()' | sort)

# Prints the code block of the manual that is in this language.
block() { sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/p" "$root/docs/c.md" | sed '1d;$d'; }
block c >example.c
block python >example.py

flags=(-g -Wall -Wextra -Wpedantic -Werror -fsanitize=address,undefined -fno-sanitize-recover=all)
read -ra shared < <(pkg-config --cflags --libs metricdb)
read -ra static < <(pkg-config --static --cflags --libs metricdb | sed 's/-lmetricdb/-l:libmetricdb.a/')
cc -std=c99 "${flags[@]}" "$root/capi/tests/interface.c" "${shared[@]}" -lm -o interface
c++ -std=c++17 "${flags[@]}" "$root/capi/tests/threads.cpp" "${shared[@]}" -pthread -o threads
cc -std=c99 "${flags[@]}" example.c "${static[@]}" -Wl,--gc-sections -o example

./interface
./threads
LD_LIBRARY_PATH='' ./example >printed
"${PYTHON:-python3}" example.py >>printed
diff <(block text | grep -v '^```') printed
echo "The C interface passed."
