#!/bin/sh
# Installs the header, both libraries and the pkg-config file. The folder can be moved afterwards.
#
#   capi/install.sh PREFIX           builds a release first
#   capi/install.sh PREFIX BUILT     takes the libraries from a folder such as target/debug
set -eu
here=$(dirname "$0")
prefix=${1:?usage: capi/install.sh PREFIX [BUILT]}
built=${2:-${CARGO_TARGET_DIR:-$here/../target}/release}
[ $# -gt 1 ] || cargo build --release --manifest-path "$here/Cargo.toml"

if [ -f "$built/libmetricdb_capi.dylib" ]; then
    ending=dylib shared=libmetricdb.0.dylib
else
    ending=so shared=libmetricdb.so.0
fi
mkdir -p "$prefix/include" "$prefix/lib/pkgconfig"
install -m 644 "$here/include/metricdb.h" "$prefix/include"
install -m 644 "$built/libmetricdb_capi.a" "$prefix/lib/libmetricdb.a"
install -m 755 "$built/libmetricdb_capi.$ending" "$prefix/lib/$shared"
ln -sf "$shared" "$prefix/lib/libmetricdb.$ending"
version=$(sed -n 's/^version = "\(.*\)"$/\1/p' "$here/../Cargo.toml")
sed "s/@VERSION@/$version/" "$here/metricdb.pc.in" >"$prefix/lib/pkgconfig/metricdb.pc"
