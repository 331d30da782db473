#!/usr/bin/env bash
# Installs gne-robust from its package and from git, outside the checkout, and tries each in an empty folder.
# The git install takes the last commit.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}

try() (
  mkdir "$1/empty" && cd "$1/empty"
  PATH=$1/bin:$PATH
  gne-robust init
  gne-robust solve scenario.toml
  gne-robust certify --beta 1e-6
  gne-robust report
  grep -q '<svg' gne-out/report.html
  if command -v ldd >/dev/null && ldd "$1/bin/gne-robust" | grep -Ev 'linux-vdso|ld-linux|lib(c|m|gcc_s|dl|pthread|rt)\.so'; then
    echo "the binary needs the system libraries above" >&2
    exit 1
  fi
)

# Installing the unpacked package builds it, which is all that packaging would verify.
cargo package --manifest-path "$root/Cargo.toml" --locked --allow-dirty --no-verify --target-dir "$work/target"
tar -xzf "$work"/target/package/gne-robust-*.crate -C "$work"
cargo install --locked --path "$work"/gne-robust-*/ --root "$work/from-package"
try "$work/from-package"
cargo install --locked --git "file://$root" gne-robust --root "$work/from-git"
try "$work/from-git"
echo "Both installs work."
