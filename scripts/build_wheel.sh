#!/usr/bin/env bash
# Builds a manylinux_2_28 wheel, and the command alone, for any Linux with glibc 2.28 or later.
# Usage: build_wheel.sh [FOLDER]. Both are left in FOLDER, or else in dist. It needs Rust and Python.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
out=$(realpath -m "${1:-dist}")
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
[ "$(uname -s)" = Linux ] || { echo "This builds for Linux only. Use: pip wheel ./python" >&2; exit 2; }
# shellcheck source=scripts/zig_linker.sh
source "$root/scripts/zig_linker.sh"

maturin build --release --target "$target" --compatibility manylinux_2_28 \
  --manifest-path "$root/python/Cargo.toml" --out "$out"
# For the whole workspace, the library is the one that the wheel was built with.
cargo build --locked --release --target "$target" --manifest-path "$root/Cargo.toml" --workspace --bin gne-robust
cp "$CARGO_TARGET_DIR/$target/release/gne-robust" "$out"
