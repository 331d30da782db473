#!/usr/bin/env bash
# Prints the table of docs/certificates.md: how often each certificate fails, at beta = 0.1 and K = 100.
set -euo pipefail
# shellcheck source=scripts/binary.sh
source "$(dirname "${BASH_SOURCE[0]}")/binary.sh"

trials=${1:-5000}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
game='game = { kind = "quadratic", sizes = [1, 1], H = 1, h = -3 }
samples.count = 100
region.rho = 0.2'
# Eight fixed directions in one quadrant, or a random one. Either way the bounds are close, so ties are common.
cat >"$work/fixed.toml" <<TOML
$game
[[constraints]]
on = "joint"
A = [[1, 0], [0.975, 0.223], [0.901, 0.434], [0.782, 0.623], [0.623, 0.782], [0.434, 0.901], [0.223, 0.975], [0, 1]]
upper = { distribution = "uniform", low = 1, high = 1.3 }
TOML
cat >"$work/random.toml" <<TOML
$game
[[constraints]]
on = "joint"
A = { distribution = "normal", mean = 0.5, std = 1 }
upper = { distribution = "uniform", low = 1, high = 1.3 }
TOML

echo "| normals | M | selection | mean risk | a priori | any selection | a posteriori |"
echo "|---|---|---|---|---|---|---|"
for normals in fixed random; do
  for m in 0 1 5; do
    for selection in multipliers optimal; do
      gne validate "$work/$normals.toml" -M "$m" --selection "$selection" --beta 0.1 --trials "$trials" \
        --out "$work/out" --quiet || [ $? = 5 ]
      awk -v row="| $normals | $m | $selection |" '
        $1 == "\"mean_risk\":" { row = row sprintf(" %.3f |", $2) }
        $1 == "\"mean_epsilon\":" { epsilon = $2 }
        $1 == "\"share\":" { row = row sprintf(" %.1f%% (ε %.3f) |", 100 * $2, epsilon) }
        END { print row }' "$work/out/validate.json"
    done
  done
done
