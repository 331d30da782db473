"""The dates, lengths of time, zones and truth values that users of pandas have at hand."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from conftest import fleet

import gne_robust

QUARTERS = pd.date_range("2025-01-01", periods=20 * 96, freq="15min", tz="UTC")
METER = pd.Series(np.random.default_rng(0).uniform(1.3, 2.0, len(QUARTERS)), QUARTERS)


def solved(key, value):
    """With one key set, of a scenario in which each of them matters."""
    upper = {"samples": METER, "period": "day"}
    horizon = {"start": "12:00", "step": "1h"}
    scenario = fleet(upper, horizon=horizon, game={"dimension": 24, "d": np.linspace(1, 3, 24)})
    scenario["local"]["upper"] = 5
    result = gne_robust.solve(scenario, set={key: value})
    return result.certificates.K, result.limits.bound.tolist()


STEP = "constraints.cap.upper.step"
DAY = pd.Timestamp("2025-01-10")
ALIKE = [
    (STEP, "1h", ["h", "H", pd.Timedelta("60min"), pd.offsets.Hour(), np.timedelta64(1, "h")]),
    ("horizon.step", "1h", ["h", datetime.timedelta(hours=1), 4 * QUARTERS.freq]),
    ("constraints.cap.upper.hold", "24h", ["D", pd.offsets.Day(), pd.Timedelta(days=1)]),
    ("horizon.start", "06:00", [datetime.time(6), pd.Timedelta(hours=6)]),
    ("horizon.timezone", "Asia/Tokyo", [ZoneInfo("Asia/Tokyo"), DAY.tz_localize("Asia/Tokyo").tz]),
    ("horizon.timezone", "-03:30", [datetime.timezone(-datetime.timedelta(minutes=210))]),
    ("horizon.timezone", "UTC", [QUARTERS.tz, datetime.timezone.utc]),
    ("horizon.date", "2025-01-10", [DAY, DAY.tz_localize("Asia/Tokyo"), DAY.to_period("D")]),
    ("samples.from", "2025-01-10", [DAY, DAY.to_datetime64(), DAY.as_unit("ns").to_datetime64()]),
    ("samples.until", "2025-01-10", [DAY, np.datetime64("2025-01-10")]),
]


@pytest.mark.filterwarnings("ignore::gne_robust.ResultWarning")
@pytest.mark.parametrize(("key", "text", "values"), ALIKE)
def test_a_value_means_what_its_text_does(key, text, values):
    wanted = solved(key, text)
    for value in values:
        assert solved(key, value) == wanted, value


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("horizon.date", pd.Timestamp("2025-01-10 03:00"), "has a time of day"),
        ("horizon.date", pd.NaT, "NaT is no time"),
        ("horizon.start", datetime.time(6, tzinfo=ZoneInfo("Asia/Tokyo")), "has a zone"),
        (STEP, pd.Timedelta("1.5s"), "whole seconds"),
        (STEP, pd.Timedelta("-1h"), "whole seconds"),
        (STEP, pd.offsets.MonthEnd(), "MonthEnd will not do"),
        ("region.rho", pd.Timedelta("1h"), "Timedelta will not do"),
    ],
)
def test_a_value_in_doubt_is_refused(key, value, cause):
    with pytest.raises(gne_robust.InputError, match=f"{key}: .*{cause}"):
        solved(key, value)


@pytest.mark.parametrize("is_file", [False, True])
def test_where_takes_truth_values_timestamps_and_sets(is_file):
    frame = pd.DataFrame(
        {
            "issued": pd.to_datetime(["2025-01-01"] * 30 + ["2025-01-02"] * 70).as_unit("ns"),
            "valid": np.arange(100) % 4 == 0,
            "zone": ["north", "south", "east", "west", "centre"] * 20,
            "cap": np.random.default_rng(0).permutation(100) + 2.0,
        }
    )
    frame.to_csv("caps.csv", index=False)
    scenario = fleet(game={"dimension": 1, "d": 1}, local={"upper": 5, "total": None})
    for where, kept in [
        ({"valid": True}, frame.valid),
        ({"valid": np.False_}, ~frame.valid),
        ({"issued": frame.issued.max()}, frame.index >= 30),
        ({"issued": frame.issued[:1].to_numpy()}, frame.index < 30),
        ({"zone": {"north", "east"}}, frame.zone.isin(["north", "east"])),
    ]:
        upper = {"samples": "caps.csv" if is_file else frame, "columns": ["cap"], "where": where}
        result = gne_robust.solve(scenario, set={"constraints.cap.upper": upper})
        assert result.certificates.K == kept.sum()
        assert result.limits.bound.min() == frame.cap[kept].min()


@pytest.mark.filterwarnings("ignore::gne_robust.ResultWarning")
def test_roll_takes_timestamps_and_lengths_in_days():
    scenario = fleet({"samples": METER, "period": "day", "step": pd.Timedelta("2h")})
    days = pd.Timedelta(days=1)
    roll = gne_robust.roll(
        scenario, epsilon=0.2, window=5 * days, lag=2 * days, from_=DAY, until=DAY + days, out="one"
    )
    assert [day.date for day in roll.days] == ["2025-01-10", "2025-01-11"]
    assert roll.record["lag"] == 2
