"""Vehicles and batteries from data frames, beside the same tables as files."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import tomllib
from conftest import command

import gne_robust

TIGHT = {"constraints.cable.upper.scale": 0.5}


@pytest.fixture
def village():
    assert command("init", "grid").returncode == 0
    with open("scenario.toml", "rb") as file:
        return tomllib.load(file)


def sessions():
    return pd.read_csv("sessions.csv", parse_dates=["plug in", "plug out"])


def zoned():
    frame = sessions()
    for column in ["plug in", "plug out"]:
        frame[column] = frame[column].dt.tz_localize("Europe/Berlin")
    return frame


def times_of_day():
    frame = sessions()
    return frame.assign(**{key: frame[key].dt.time for key in ["plug in", "plug out"]})


FORMS = {
    "timestamps": sessions,
    "texts": lambda: pd.read_csv("sessions.csv"),
    "zoned timestamps": zoned,
    "times of day": times_of_day,
    "names as the index": lambda: sessions().set_index("name"),
    "categories": lambda: sessions().astype({"node": "category"}),
    "polars": lambda: pl.read_csv("sessions.csv", try_parse_dates=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_frames_give_the_plan_of_the_files(village, form):
    expected = gne_robust.solve("scenario.toml")
    village["vehicles"]["file"] = FORMS[form]()
    village["batteries"]["file"] = pd.read_csv("batteries.csv")
    result = gne_robust.solve(village, out="out")
    assert result.x == pytest.approx(expected.x, abs=1e-9)
    assert list(result.agents.agent) == list(expected.agents.agent)
    verified = command("verify", "out")
    assert verified.returncode == 0, verified.stderr


def test_the_tables_are_those_of_the_files(village):
    result = gne_robust.solve(village, out="out")
    for name in ["agents", "prices", "storage", "limits"]:
        table, stored = pd.DataFrame(getattr(result, name)), pd.read_csv(f"out/{name}.csv")
        pd.testing.assert_frame_equal(table, stored, check_dtype=False)
    plan = pd.read_csv("out/equilibrium.csv", index_col="agent")
    assert result.times == tuple(plan.columns)
    assert result.x == pytest.approx(plan.to_numpy())
    assert result.totals.delivered == pytest.approx(sessions().kWh.sum())
    assert result.totals.energy_cost == pytest.approx(result.agents.energy_cost.sum())
    assert result.best_effort is None


def test_bad_rows_are_named(village):
    frame = sessions()
    frame.loc[2, "kWh"] = 500
    frame.loc[4, "plug out"] = pd.NaT
    village["vehicles"]["file"] = frame
    with pytest.raises(gne_robust.InputError, match=r"(?s)2 lines.*EV-3.*EV-5.*no departure"):
        gne_robust.solve(village)


def test_a_best_effort_plan_warns_and_has_no_epsilon(village):
    with pytest.raises(gne_robust.InfeasibleError, match="best-effort"):
        gne_robust.solve(village, set=TIGHT)
    with pytest.warns(gne_robust.ResultWarning, match="no certificate"):
        result = gne_robust.solve(village, set=TIGHT, best_effort=True)
    assert result.epsilon is None
    assert result.best_effort.overload == pytest.approx(result.limits.overload.max())
    with pytest.raises(gne_robust.CheckError, match="no certificate"):
        result.verdict()


def test_a_sweep_varies_any_key(village):
    key = "constraints.cable.upper.scale"
    sweep = gne_robust.sweep(village, vary={key: np.array([1.0, 1.2])})
    assert [point.varied for point in sweep.points] == [{key: 1.0}, {key: 1.2}]
    for point in sweep.points:
        alone = gne_robust.solve(village, set=point.varied)
        assert point.totals.total_cost == pytest.approx(alone.totals.total_cost)
