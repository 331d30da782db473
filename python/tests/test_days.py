"""Forecasts, calibrated limits and rolls, beside the command line."""

import dataclasses
import datetime
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import fleet, printed_json

import gne_robust

HOURS = pd.date_range("2025-01-01", periods=24 * 81, freq="h")
RANDOM = np.random.default_rng(0)
FORECAST = pd.DataFrame(RANDOM.uniform(40, 60, (len(HOURS), 2)), HOURS, ["north", "south"])
ACTUAL = (FORECAST + RANDOM.normal(0, 2, FORECAST.shape))[:-24]
TOML = """
game = { kind = "aggregative", equilibrium = "wardrop", agents = 2, dimension = 24, C = 0, d = -1e3, curvature = 1, group = ["north", "south"] }
region = { rho = 1, norm = inf }
constraints = [{ on = "groups", upper = 100, base = { samples = "actual.csv", period = "day", forecast = { file = "forecast.csv" } } }]
"""  # noqa: E501


@pytest.fixture
def files():
    ACTUAL.to_csv("actual.csv", index_label="time")
    FORECAST.to_csv("forecast.csv", index_label="time")
    Path("s.toml").write_text(TOML)


def frames(forecast):
    return {"constraints.1.base.samples": ACTUAL, "constraints.1.base.forecast": forecast}


@pytest.mark.parametrize("forecast", [FORECAST, {"file": FORECAST[["south", "north"]]}])
def test_a_frame_stands_for_a_forecast(files, forecast):
    result = gne_robust.solve("s.toml", set=frames(forecast) | {"samples.last": 60}, out="out")
    errors = (ACTUAL - FORECAST[:-24]).to_numpy().reshape(-1, 24, 2)[-60:]
    np.testing.assert_allclose(result.x.T, 99 - FORECAST[-24:] - errors.max(axis=0), atol=1e-7)
    assert gne_robust.verify("out").certificates.K == 60


def test_a_roll_gives_the_commands_ledger_and_goes_on_with_it(files):
    expected = printed_json("roll", "s.toml", "--epsilon", 0.1, "--window", 20, "--lag", 1)
    keywords = {"set": frames(FORECAST), "out": "ledger"}
    start = datetime.date(2025, 1, 21)
    gne_robust.roll(
        "s.toml", epsilon=0.1, window=20, from_=start, until=pd.Timestamp("2025-03-01"), **keywords
    )
    roll = gne_robust.roll("s.toml", **keywords)
    assert roll.record | {"timing": None} == expected | {"timing": None}
    assert roll.record["timing"]["days"] == 21 and roll.cuts == expected["cuts"] > 0
    assert Path("ledger/plans.csv").read_bytes() == Path("gne-out/plans.csv").read_bytes()

    lines = pd.read_csv("gne-out/days.csv")
    assert {field.name for field in dataclasses.fields(gne_robust.RollDay)} == set(lines)
    np.testing.assert_allclose(pd.DataFrame(roll.days)["margin"], lines["margin"])
    assert roll.newest.record["roll"]["date"] == "2025-03-22" and roll.newest.epsilon is None
    assert "consecutive days" in str(roll) and "roll-cuts.svg" in roll.report().figures
    assert pickle.loads(pickle.dumps(roll)).days == gne_robust.verify_ledger("ledger").days
    np.testing.assert_array_equal(gne_robust.verify("ledger").x, roll.newest.x)

    with pytest.raises(gne_robust.InputError, match="the ledger has"):
        gne_robust.roll("s.toml", burst=3, **keywords)
    with pytest.raises(gne_robust.InputError, match="balance or samples"):
        gne_robust.roll("s.toml", policy="tightest", **keywords)
    Path("ledger/days.csv").write_text("date,status,cut,\n")
    with pytest.raises(gne_robust.CheckError):
        gne_robust.verify_ledger("ledger")


@pytest.mark.filterwarnings("ignore::gne_robust.ResultWarning")
def test_a_holdout_gives_its_cut_days(files):
    result = gne_robust.solve("s.toml", set={"samples.holdout_from": "2025-03-01"}, out="out")
    lines = pd.read_csv("out/holdout.csv")
    assert [day.date for day in result.cut_days] == list(lines["date"]) != []
    assert [(own.month, own.cuts) for own in result.holdout_months] == [(3, len(lines))]


def test_every_call_takes_calibrated_limits():
    scenario = fleet(certificate={"method": "calibrated", "epsilon": 0.1, "beta": 0.01})
    result = gne_robust.solve(scenario)
    test = result.certificates.calibrated
    assert result.certificates.quoted == "calibrated" and result.epsilon == test.epsilon == 0.1
    assert test.fitted + test.tested == 200 and test.cuts <= test.allowed
    assert gne_robust.verify(result, solve=True).certificates == result.certificates
    assert gne_robust.certify(result, beta=1e-6).epsilon > 0.1
    plan = gne_robust.plan(scenario)
    assert plan.calibrated and plan.samples == 66
    assert gne_robust.sweep(scenario, M=[0, 1]).points[0].margin == test.margin
    with pytest.warns(gne_robust.ResultWarning, match="trials resample"):
        assert set(gne_robust.validate(scenario, trials=5).tallies) == {"calibrated"}
