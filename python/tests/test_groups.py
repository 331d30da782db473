"""Networks from arrays and data frames, whose labels are matched with the nodes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from conftest import AGENTS, DAYS, HOURS, command, fleet

import gne_robust

# The nodes are numbers, and are not in order.
NODES, PARENTS = [7, 3, 1, 5], [None, 7, 7, 3]
RATINGS = np.array([52.0, 36, 21, 16])
WEIGHTS = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1.0]])
GROUP = np.resize(NODES[1:], AGENTS)
BASE = np.random.default_rng(2).uniform(0, 2, (DAYS, len(NODES), HOURS))
# The root has no agents and no load of its own, so weights need no column for it.
BASE[:, 0] = 0


def solve(group=GROUP, **keys):
    cables = {
        "name": "cable",
        "on": "groups",
        "tree": list(zip(NODES, PARENTS, strict=True)),
        "base": {"samples": BASE.reshape(DAYS, -1)},
        "upper": RATINGS,
    }
    scenario = fleet(game={"group": group}) | {"constraints": [cables | keys]}
    result = gne_robust.solve(scenario, out="out")
    verified = command("verify", "out")
    assert verified.returncode == 0, verified.stderr
    return result


def meters():
    times = pd.date_range("2025-01-01", periods=DAYS * HOURS, freq="2h")
    return pd.DataFrame(BASE.transpose(0, 2, 1).reshape(-1, len(NODES)), times, NODES)


def test_the_limits_are_those_of_the_file_and_of_the_plan():
    result = solve()
    limits = pd.DataFrame(result.limits)
    stored = pd.read_csv("out/limits.csv")
    assert list(limits) == list(stored)
    assert limits.price.to_numpy() == pytest.approx(stored.price.to_numpy(), rel=1e-12)
    sums = np.array([result.x[GROUP == node].sum(axis=0) for node in NODES])
    assert limits.planned.to_numpy() == pytest.approx((WEIGHTS @ sums).ravel())
    assert limits.base.to_numpy() == pytest.approx((WEIGHTS @ BASE).max(axis=0).ravel())
    assert limits.query("price > 0").limit.nunique() > 1
    assert result.region.space == "groups"
    assert result.normals.shape == (len(result.facets), 3 * HOURS)
    distances = result.bounds - result.normals @ result.region.centre
    assert distances == pytest.approx(result.facets.distance)


BY_NODE = pd.Index(NODES, name="node")
FORMS = {
    "a series of groups": {"group": pd.Series(GROUP)},
    "words for groups": {"group": GROUP.astype(str)},
    "polars groups": {"group": pl.Series("bus", GROUP)},
    "a series of parents": {"tree": pd.Series(PARENTS, NODES)},
    "a frame of parents": {"tree": pd.DataFrame({"parent": PARENTS, "node": NODES})},
    "polars parents": {"tree": pl.DataFrame({"node": NODES, "parent": PARENTS})},
    "sorted ratings": {"upper": pd.Series(RATINGS, BY_NODE).sort_index()},
    "sorted meters": {"base": {"samples": meters().sort_index(axis=1), "period": "day"}},
    "a frame of weights": {
        "tree": None,
        "weights": pd.DataFrame(WEIGHTS, BY_NODE, NODES).iloc[:, 1:],
        "base": {"samples": BASE[:, 1:].reshape(DAYS, -1)},
    },
    "sparse weights": {
        "tree": None,
        "weights": scipy.sparse.csr_array(WEIGHTS[:, 1:]),
        "base": {"samples": BASE[:, 1:].reshape(DAYS, -1)},
    },
}


@pytest.mark.parametrize("keys", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_plan(keys):
    assert solve(**keys).x == pytest.approx(solve().x, abs=1e-8)


def test_an_index_that_may_only_count_the_rows_is_refused():
    with pytest.raises(gne_robust.InputError, match="rename_axis"):
        solve(upper=pd.Series(RATINGS, NODES).sort_index())
