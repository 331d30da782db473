#!/usr/bin/env bash
# Draws the paper's two figures from configs/paper.toml into DIR (default paper-figures).
# The table's last column is the figure of its Theorem 3, beside the proved bounds.
# The paper does not give C, d or its distribution, so they match in kind and not in value.
set -euo pipefail
# shellcheck source=scripts/binary.sh
source "$(dirname "${BASH_SOURCE[0]}")/binary.sh"

out=${1:-paper-figures}
gne sweep "$root/configs/paper.toml" -M 0..2 --out "$out" --trace \
  --set solver.tau=0.02 --set 'solver.start=[2.1, 1.6]'
echo "The regions and iterates are in $out/sweep-region.svg, and the potential in $out/sweep-iterations.svg."
