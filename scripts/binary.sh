# shellcheck shell=bash
# Sourced by the other scripts. Defines `gne`, which runs $GNE_ROBUST, or else this checkout's release
# build, or else an installed gne-robust, or else builds one.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

gne() {
  if [ -n "${GNE_ROBUST:-}" ]; then
    "$GNE_ROBUST" "$@"
  elif [ -x "$root/target/release/gne-robust" ]; then
    "$root/target/release/gne-robust" "$@"
  elif command -v gne-robust >/dev/null; then
    gne-robust "$@"
  else
    cargo run --quiet --release --manifest-path "$root/Cargo.toml" -- "$@"
  fi
}
