#!/usr/bin/env bash
# Prints the tables of docs/certificates.md: how often each figure is exceeded, at beta = 0.1.
# The first argument is the number of trials for each line. With "calibrated" as the second, only that table is made.
set -euo pipefail
# shellcheck source=scripts/binary.sh
source "$(dirname "${BASH_SOURCE[0]}")/binary.sh"

trials=${1:-400}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# A TOML list of an awk expression in i, for i from 0 to COUNT - 1.
list() {
  awk -v count="$1" "BEGIN { for (i = 0; i < count; i++) printf \"%s%.12g\", i ? \", \" : \"[\", $2; print \"]\" }"
}

# A game of one entry for each player: its size, h, rho, A and the upper side.
scenario() {
  cat <<TOML
game = { kind = "quadratic", sizes = $(list "$1" 1), H = 1, h = $2 }
samples.count = 200
region.rho = $3
[[constraints]]
on = "joint"
A = $4
upper = $5
TOML
}

# All 1,024 rows of ten signs.
all_signs() {
  local row
  printf '['
  for row in $(seq 0 1023); do printf '%s,' "$(list 10 "int($row / 2 ^ i) % 2 * 2 - 1")"; done
  printf ']'
}

random_signs() { echo "{ distribution = \"discrete\", values = [-1, 1], scale = $(list "$1" 1) }"; }
uniform() { echo "{ distribution = \"uniform\", low = $1, high = $2 }"; }

scenario 2 -3 0.2 '{ distribution = "normal", mean = 0.5, std = 1 }' "$(uniform 1 1.3)" >"$work/plane.toml"
scenario 20 "$(list 20 '-50 - 3 * i')" 10 "$(random_signs 20)" "$(uniform 45.7 49.2)" >"$work/twenty.toml"
# Each of the fixed rows is slack but for one sample in 1,024, so a sample brings one limit on average.
rarely="{ distribution = \"discrete\", values = $(list 51 'i < 50 ? 32.3 + i / 20 : 1e4'), \
weights = $(list 51 'i < 50 ? 1 : 50 * 1023') }"
scenario 10 "$(list 10 '-50 - 3 * i')" 10 "$(all_signs)" "$rarely" >"$work/fixed.toml"
# A cap on each entry. The entries run from 1e-6 to 1e6, and each cap varies by 1e-9 of its size.
size='10 ^ (12 * i / 19 - 6)'
identity="[$(for row in $(seq 0 19); do printf '%s,' "$(list 20 "(i == $row)")"; done)]"
scenario 20 "$(list 20 "-3 * $size")" 1e-7 "$identity" \
  "$(uniform "$(list 20 "$size")" "$(list 20 "$size * (1 + 1e-9)")")" >"$work/unlike.toml"

# Few values, so that samples repeat and rows meet by coincidence. The least values are the rarest.
scenario 10 "$(list 10 '-50 - 3 * i')" 10 "$(random_signs 10)" \
  '{ distribution = "discrete", values = [33, 34, 35], weights = [1, 3, 9] }' >"$work/lattice.toml"
scenario 3 -20 0.5 '[[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]]' \
  "{ distribution = \"discrete\", values = $(list 12 'i + 1'), weights = $(list 12 '1.6 ^ i'), \
scale = [1, 1, 1, 2] }" >"$work/steps.toml"

# Validates a scenario in each way, and prints a line for each. A way is M, the selection and the samples to discard.
lines() {
  local name=$1 file=$2 way m selection discard
  shift 2
  for way in "$@"; do
    read -r m selection discard <<<"$way"
    gne validate "$file" -M "$m" --selection "${selection:-multipliers}" --discard "${discard:-0}" \
      --beta 0.1 --trials "$trials" --out "$work/out" --quiet || [ $? = 5 ]
    [ "$selection" = staged ] && m="$m in stages"
    awk -v row="| $name | $m | ${discard:-0} |" '
      function shown(name) { return ("\"" name "\":") in cell ? cell["\"" name "\":"] : "-" }
      $2 == "{" { section = $1 }
      $1 == "\"solved\":" { solved = $2 }
      $1 == "\"mean_risk\":" { risk = $2 }
      $1 == "\"mean_epsilon\":" { epsilon = $2 }
      $1 == "\"share\":" { cell[section] = sprintf("%.1f%% (%.3f)", 100 * $2, epsilon) }
      END {
        printf "%s %d | %.3f | %s | %s | %s | %s |\n", row, solved, risk,
          shown("a_priori"), shown("support"), shown("a_posteriori"), shown("paper")
      }' "$work/out/validate.json"
  done
}

# Ten feeders in 50 steps. Their base load is the given draw for each row, and they would all like more room than there is.
feeders() {
  cat <<TOML
game = { kind = "aggregative", equilibrium = "wardrop", agents = 10, dimension = 50, C = 0.02, curvature = 0.05, \
d = $(list 50 '0.5 + 0.3 * cos(i / 8)') }
local = { lower = 0, upper = 12, total = $(list 10 '150 + 10 * i') }
constraints = [{ on = "groups", upper = $(list 10 '17.8 + i / 5'), base = $1 }]
region = { rho = 0.5, norm = 1 }
TOML
}
feeders '{ distribution = "normal", mean = 10, std = 1 }' >"$work/feeders.toml"
feeders '{ distribution = "discrete", values = [9, 10, 11, 12, 13, 14], weights = [3000, 4000, 2500, 480, 19, 1] }' >"$work/counts.toml"
# Each of ten players has two wells, and its cap holds it on the slope of the second.
wells=$(for i in $(seq 10); do printf '{ variables = ["x%d"], cost = "(x%d - 1)^2 * (x%d - 7)^2 - 30 * x%d" },' "$i" "$i" "$i" "$i"; done)
cat >"$work/wells.toml" <<TOML
game = { kind = "formula", players = [$wells] }
local = { lower = 3, upper = 10 }
constraints = [{ on = "joint", upper = { distribution = "normal", mean = 7, std = 0.2 } }]
region = { rho = 0.05, norm = inf }
TOML

# Validates calibrated limits at each M, and prints a line for each.
calibrated_lines() {
  local name=$1 file=$2 m
  shift 2
  for m in "$@"; do
    gne validate "$file" -M "$m" --samples 365 --beta 0.1 --trials "$trials" --out "$work/out" --quiet \
      --set certificate.method=calibrated --set certificate.epsilon=0.1 || [ $? = 5 ]
    awk -v row="| $name | $m |" '
      $1 == "\"solved\":" { solved = $2 }
      $1 == "\"mean_risk\":" { risk = $2 }
      $1 == "\"share\":" { share = $2 }
      END { printf "%s %d | %.3f | %.1f%% |\n", row, solved, risk, 100 * share }' "$work/out/validate.json"
  done
}

echo "| game | rows | samples | M | solved | mean risk | exceeded |"
echo "|---|---|---|---|---|---|---|"
calibrated_lines "ten feeders | 500 | normal" "$work/feeders.toml" 0 5
calibrated_lines "ten feeders | 500 | discrete" "$work/counts.toml" 0 5
calibrated_lines "ten players, not monotone | 10 | normal" "$work/wells.toml" 0 3
[ "${2:-}" = calibrated ] && exit

echo
echo "| dimension | normals | M | discard | solved | mean risk | a priori | support | a posteriori | the paper's figure |"
echo "|---|---|---|---|---|---|---|---|---|---|"
lines "2 | random" "$work/plane.toml" 0 1 5 all "5 staged" "0 multipliers 10" "5 staged 10"
lines "10 | random signs" "$root/configs/overfit.toml" 0 3 10 "10 staged" "0 multipliers 10" "10 staged 10"
lines "10 | 1,024 fixed" "$work/fixed.toml" 0 10 "10 staged"
lines "20 | random signs" "$work/twenty.toml" 0 5 20 "20 staged"
lines "20 | fixed, at unlike scales" "$work/unlike.toml" 0 5 "5 staged 10"
lines "10 | random signs, three bounds" "$work/lattice.toml" "5 staged" "5 staged 10"
lines "3 | fixed, twelve bounds" "$work/steps.toml" "2 staged" "0 multipliers 10" "2 multipliers 10"
