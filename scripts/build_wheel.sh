#!/usr/bin/env bash
# Builds a manylinux_2_28 wheel, and the command alone, for any Linux with glibc 2.28 or later.
# Usage: build_wheel.sh [FOLDER]. Both are left in FOLDER, or else in dist. It needs Rust and Python.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
out=$(realpath -m "${1:-dist}")
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
[ "$(uname -s)" = Linux ] || { echo "This builds for Linux only. Use: pip wheel ./python" >&2; exit 2; }
target=$(uname -m)-unknown-linux-gnu

tools=$(realpath -m "$CARGO_TARGET_DIR/wheel-tools")
python3 -m venv "$tools"
"$tools/bin/pip" install --quiet maturin==1.16.0 ziglang==0.17.1
PATH=$tools/bin:$PATH

# Zig's C compiler links against any version of glibc. `maturin --zig` would use it for the wheel alone,
# and the command would then need a second build of everything.
cat >"$tools/bin/zigcc" <<'END'
#!/usr/bin/env bash
arguments=("$@")
# Zig would put its own unwinder in place of the system's. Python ends a thread with the system's, and the
# two together crash.
if [[ " $* " == *" -shared "* ]]; then
  arguments=("${@/#-lgcc_s/$(cc -print-file-name=libgcc_s.so.1)}")
fi
exec maturin zig cc -- -fno-sanitize=all -target "$(uname -m)-linux-gnu.2.28" "${arguments[@]}"
END
chmod +x "$tools/bin/zigcc"
variable=${target//-/_}
export "CC_$variable=$tools/bin/zigcc" "CARGO_TARGET_${variable^^}_LINKER=$tools/bin/zigcc"

maturin build --release --target "$target" --compatibility manylinux_2_28 \
  --manifest-path "$root/python/Cargo.toml" --out "$out"
# For the whole workspace, the library is the one that the wheel was built with.
cargo build --locked --release --target "$target" --manifest-path "$root/Cargo.toml" --workspace --bin gne-robust
cp "$CARGO_TARGET_DIR/$target/release/gne-robust" "$out"
