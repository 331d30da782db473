"""Whatever is given, a call returns or raises one of our exceptions."""

import copy
import datetime
import itertools
import random
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import AGENTS, DAYS, HOURS, PAPER, caps, fleet

import gne_robust


def holding_itself():
    items = []
    items += [items, items]
    return items


def doubling():
    """2^60 items in a few kilobytes."""
    items = [1.0]
    for _ in range(60):
        items = [items, items]
    return items


SAMPLES = "constraints[1].upper.samples"
WRONG_SAMPLES = [
    (caps().T, "transposed"),
    (caps()[:, :5], "5"),
    (caps() + 0j, "complex128"),
    (pd.DataFrame(caps() + 0j), "complex"),
    (np.zeros((DAYS, HOURS), "datetime64[s]"), "datetime64"),
    (np.zeros(DAYS, [("a", "f8")]), "real numbers"),
    (np.empty((0, HOURS)), "empty"),
    (pd.DataFrame(), "empty"),
    (np.full((DAYS, HOURS), np.inf), "inf"),
    ([[1.0, 2.0], [3.0]], "differ in length"),
    (np.broadcast_to(1.0, (10**7, 10**7)), "memory"),
    (np.broadcast_to(np.float32(1), (10**7, 10**7)), "memory"),
    (iter([1.0]), "list_iterator will not do"),
]


@pytest.mark.parametrize(("samples", "cause"), WRONG_SAMPLES, ids=[c for _, c in WRONG_SAMPLES])
def test_wrong_samples_are_refused_by_their_key(samples, cause):
    with pytest.raises(gne_robust.InputError, match=re.escape(SAMPLES)) as raised:
        gne_robust.solve(fleet({"samples": samples}))
    assert cause in str(raised.value)


WRONG_CONSTANTS = [
    (np.nan, "NaN"),
    (np.full((AGENTS, HOURS), np.nan), "NaN"),
    ([1.0] * (HOURS - 1) + [None], "None"),
    (np.ones((HOURS, AGENTS)), str(AGENTS)),
    (np.ones((2, 2, 2, 2)), "local.upper"),
    (np.timedelta64(5, "h"), "timedelta64"),
    ({1, 2}, "set will not do"),
    (b"3", "bytes will not do"),
    (1j, "complex will not do"),
    ({3: 4}, "not text"),
    (range(10**12), "too long"),
]


@pytest.mark.parametrize(("value", "cause"), WRONG_CONSTANTS, ids=[c for _, c in WRONG_CONSTANTS])
def test_a_wrong_constant_is_refused_by_its_key(value, cause):
    with pytest.raises(gne_robust.InputError, match="local.upper") as raised:
        gne_robust.solve(fleet(local={"upper": value}))
    assert cause in str(raised.value)


@pytest.mark.parametrize("endless", [holding_itself, doubling])
def test_a_list_without_end_is_refused_in_time(endless):
    for scenario in (fleet(local={"upper": endless()}), fleet({"samples": endless()})):
        with pytest.raises(gne_robust.InputError, match="nested|items"):
            gne_robust.solve(scenario)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gne_robust.solve([PAPER]), "give a path, or a dict"),
        (lambda: gne_robust.solve(PAPER.read_text()), "tomllib"),
        (lambda: gne_robust.solve(fleet() | {"samples": caps()}), "in a constraint"),
        (lambda: gne_robust.solve(PAPER, samples=caps()), "This is their count"),
        (lambda: gne_robust.solve(PAPER, M=True), "M: bool"),
        (lambda: gne_robust.solve(PAPER, M=1.5), "-M"),
        (lambda: gne_robust.solve(PAPER, M=[1, 2]), "M: list"),
        (lambda: gne_robust.solve(PAPER, rho=np.nan), "--rho"),
        (lambda: gne_robust.solve(PAPER, beta=1), "--beta"),
        (lambda: gne_robust.solve(PAPER, seed=2**64), "--seed"),
        (lambda: gne_robust.solve(PAPER, threads=-1), "--threads"),
        (lambda: gne_robust.solve(PAPER, set=["region.M=1"]), "give a dict"),
        (lambda: gne_robust.solve(PAPER, set={"region.roh": 1}), "rho"),
        (lambda: gne_robust.solve(PAPER, out=3), "give a path"),
        (lambda: gne_robust.sweep(PAPER, M=[]), "empty"),
        (lambda: gne_robust.sweep(PAPER, seed=itertools.count()), "shorten"),
        (lambda: gne_robust.sweep(PAPER, slice=(0, 1)), "from 1"),
        (lambda: gne_robust.validate(PAPER, trials=0), "--trials"),
        (lambda: gne_robust.certify(), "nothing to certify"),
        (lambda: gne_robust.certify("gne-out", support=3), "cannot be used"),
        (lambda: gne_robust.certify(samples=10, support=11), "--support"),
        (lambda: gne_robust.plan(), "nothing to plan"),
        (lambda: gne_robust.plan(dimension=3), "no risk"),
        (lambda: gne_robust.plan(dimension=3, epsilon=0.1, M=2), "cannot be used"),
    ],
)
def test_a_wrong_argument_is_refused_by_its_name(call, words):
    with pytest.raises(gne_robust.InputError, match=words):
        call()


def places(node):
    """Each dict or list of a scenario, with each of its keys."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from places(node[key])


def odd_value(draw):
    shape = [draw.choice([0, 1, 2, HOURS, AGENTS]) for _ in range(draw.randrange(5))]
    array = np.full(shape, draw.choice([0, 1, -1, 0.5, 1e300, np.inf, -np.inf, np.nan]))
    table = np.resize(array, [*shape, 1, 1][:2])
    forms = [
        array,
        array.T,
        array.tolist(),
        array > 0,
        array.astype(str),
        array.astype(object),
        np.ma.masked_invalid(array),
        pd.DataFrame(table),
        pd.DataFrame(table).rename(index=str),
        pl.Series(array.ravel()),
        draw.choice([None, "", "\0held 0", "\ud800", 10**400, datetime.date.max, {}, object()]),
    ]
    value = draw.choice(forms)
    return draw.choice([value, value, {"file": value}, {"samples": value}, [value]])


@pytest.mark.filterwarnings("ignore::gne_robust.ResultWarning")
@pytest.mark.parametrize("seed", range(4))
def test_odd_values_under_any_key_never_panic(seed):
    draw = random.Random(seed)
    whole = fleet(local={"rows": [{"A": np.ones(HOURS), "upper": 20}]}, samples={"holdout": 20})
    whole["constraints"][0] |= {"A": np.eye(HOURS), "lower": 0}
    whole["constraints"][0]["upper"] |= {"scale": 1, "offset": 0, "columns": None}
    refused = 0
    for _ in range(250):
        scenario = copy.deepcopy(whole)
        node, key = draw.choice(list(places(scenario)))
        node[key] = odd_value(draw)
        try:
            gne_robust.verify(gne_robust.solve(scenario))
        except gne_robust.Error as error:
            assert type(error) not in (gne_robust.Error, gne_robust.CheckError), (key, node[key])
            refused += 1
    assert 0 < refused < 250
