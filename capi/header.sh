#!/bin/sh
# Prints the header. After a change to the interface: capi/header.sh >capi/include/metricdb.h
set -eu
cd "$(dirname "$0")"

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
# Debian's cbindgen is older than Rust 2024, and knows this attribute only in its earlier form.
for file in src/*.rs; do
    sed 's/#\[unsafe(no_mangle)\]/#[no_mangle]/' "$file" >"$copy/${file#src/}"
done
cbindgen --quiet --config cbindgen.toml "$copy/lib.rs"
