# shellcheck shell=bash
# Sourced with CARGO_TARGET_DIR set. Makes Cargo link for glibc 2.28 when it builds for $target.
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
# pip builds with a Python of its own in front, which has no zig.
unset PYTHONPATH
PATH=$(dirname "$0"):$PATH
exec maturin zig cc -- -fno-sanitize=all -target "$(uname -m)-linux-gnu.2.28" "${arguments[@]}"
END
chmod +x "$tools/bin/zigcc"
variable=${target//-/_}
export "CC_$variable=$tools/bin/zigcc" "CARGO_TARGET_${variable^^}_LINKER=$tools/bin/zigcc"
