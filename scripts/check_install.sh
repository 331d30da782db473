#!/usr/bin/env bash
# Installs gne-robust in each way that users can, outside the checkout, and tries each in an empty folder.
# Usage: check_install.sh [FOLDER]. The wheel and the command are left in FOLDER. The git installs take the last commit.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
kept=$(realpath -m "${1:-$work/kept}")
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
# The wheel is built in full. The other builds show that the source is all there, so they are not optimised.

# With nothing on the path but the install in $1.
try_command() (
  mkdir "$1/empty" && cd "$1/empty"
  for arguments in init "solve scenario.toml" "certify --beta 1e-6" report; do
    # shellcheck disable=SC2086
    PATH=$1/bin gne-robust $arguments
  done
  grep -q '<svg' gne-out/report.html
)

needs_no_library() {
  if command -v ldd >/dev/null && ldd "$1" | grep -Ev 'linux-vdso|ld-linux|lib(c|m|gcc_s|dl|pthread|rt)\.so'; then
    echo "$1 needs the system libraries above" >&2
    exit 1
  fi
}

# Installs $2 in a fresh environment called $1.
try_pip() {
  local environment=$work/$1
  python3 -m venv "$environment"
  "$environment/bin/pip" install --quiet "$2"
  diff <(printf 'gne-robust\nnumpy\n') <("$environment/bin/pip" freeze | sed 's/[= ].*//; s/_/-/g')
  needs_no_library "$environment"/lib/python*/site-packages/gne_robust/_native.abi3.so
  try_command "$environment"
  (cd "$environment/empty" && PATH=$environment/bin python -c '
import gne_robust
assert (gne_robust.solve("scenario.toml").x == gne_robust.verify("gne-out").x).all()')
}

# Installing the unpacked package builds it, which is all that packaging would verify.
# A Python that does not exist shows that none is needed.
export PYO3_PYTHON=$work/no-python
cargo package --manifest-path "$root/Cargo.toml" --locked --allow-dirty --no-verify --target-dir "$work/target"
tar -xzf "$work"/target/package/gne-robust-*.crate -C "$work"
install=(cargo install --locked --debug --config profile.dev.package.gne-robust.opt-level=0)
"${install[@]}" --path "$work"/gne-robust-*/ --root "$work/from-package"
"${install[@]}" --git "file://$root" gne-robust --root "$work/from-git"
for source in package git; do
  needs_no_library "$work/from-$source/bin/gne-robust"
  try_command "$work/from-$source"
done
unset PYO3_PYTHON

"$root/scripts/build_wheel.sh" "$kept"
try_pip from-wheel "$kept"/gne_robust-*-abi3-*.whl
python3 -m venv "$work/builder"
"$work/builder/bin/pip" install --quiet build
"$work/builder/bin/python" -m build --sdist --outdir "$work/dist" "$root/python"
# With the wheel's target and linker, these two reuse its dependencies.
# shellcheck source=scripts/zig_linker.sh
source "$root/scripts/zig_linker.sh"
export MATURIN_PEP517_ARGS="--target $target --config profile.release.package.gne-robust.opt-level=0"
try_pip from-source "$work"/dist/gne_robust-*.tar.gz
try_pip pip-from-git "git+file://$root#subdirectory=python"

echo "All five installs work."
