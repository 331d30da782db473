#!/usr/bin/env bash
# Solves a scenario for M = 0, 1, ..., LAST and prints one table. Further flags go to `gne-robust solve`.
# It shows how to drive the tool from a shell; `gne-robust sweep` does more.
set -euo pipefail
# shellcheck source=scripts/binary.sh
source "$(dirname "${BASH_SOURCE[0]}")/binary.sh"

[ $# -ge 1 ] || { echo "usage: $0 CONFIG [LAST, default 4] [FLAGS...]" >&2; exit 2; }
config=$1 last=4
shift
if [[ ${1:-} =~ ^[0-9]+$ ]]; then last=$1; shift; fi
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

# The first value of a key in a section of result.json, to six digits.
field() {
  awk -v section="\"$1\":" -v key="\"$2\":" \
    '$1 == section { inside = 1 } inside && ($1 == key || $2 == "null,") { if ($2 ~ /null/) print "-"; else printf "%.6g\n", $2; exit }' \
    "$out/result.json"
}

row='%3s %14s %9s %13s %13s\n'
# shellcheck disable=SC2059
show() { printf "$row" "$@"; }
show M "social cost" crossing "a priori" "a posteriori"
for m in $(seq 0 "$last"); do
  status=0
  gne solve "$config" -M "$m" --out "$out" "$@" >/dev/null 2>"$out/messages" || status=$?
  case $status in
    0 | 5) show "$m" "$(field equilibrium social_cost)" "$(field region facets_crossing)" \
      "$(field a_priori epsilon)" "$(field a_posteriori epsilon)" ;;
    3) show "$m" infeasible - - - ;;
    4) show "$m" "not converged" - - - ;;
    *) cat "$out/messages" >&2; exit "$status" ;;
  esac
  grep '^warning' "$out/messages" >>"$out/warnings" || true
done
sort -u "$out/warnings" >&2
echo "If you choose M from these n lines, the confidence is only 1 - n * beta. gne-robust sweep allows for that."
