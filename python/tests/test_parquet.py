"""Parquet files as pandas and polars write them, beside the frames that they hold."""

import datetime
import decimal
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import DAYS, HOURS, caps, fleet

import gne_robust

pytestmark = pytest.mark.filterwarnings("ignore::gne_robust.ResultWarning")


def by_pandas(**options):
    return lambda frame: frame.to_parquet("t.parquet", **options)


def by_polars(**options):
    def write(frame):
        has_index = not pd.api.types.is_integer_dtype(frame.index)
        pl.from_pandas(frame.reset_index(drop=not has_index)).write_parquet("t.parquet", **options)

    return write


WRITERS = [
    by_pandas(),
    by_pandas(compression="zstd", row_group_size=37, data_page_version="2.0"),
    by_pandas(compression="gzip", use_dictionary=False),
    by_polars(),
    by_polars(compression="snappy", row_group_size=37),
]


def read(**keys):
    """K and the tightest limit of each entry."""
    result = gne_robust.solve(fleet({"samples": "t.parquet", **keys}))
    return result.certificates.K, result.limits.bound.tolist()


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata", "-04:00"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_series_is_cut_into_the_days_of_its_own_clock(write, zone, unit):
    times = pd.date_range("2025-01-01", periods=DAYS * HOURS, freq="2h", tz=zone, unit=unit)
    if zone == "-04:00" and write in WRITERS[3:]:
        times = times.tz_convert("Etc/GMT+4")
    sites = [pd.DataFrame({"kW": caps(seed).ravel(), "site": seed}, times) for seed in (0, 1)]
    frame = pd.concat(sites).assign(valid=True)
    frame["site"] = pd.Categorical.from_codes(frame.site, ["north", "south"])
    write(frame)
    where = {"site": "south", "valid": True}
    assert read(period="day", where=where) == (DAYS, caps(1).min(axis=0).tolist())


@pytest.mark.parametrize("write", WRITERS)
def test_summer_time_is_that_of_the_zone(write):
    times = pd.date_range("2025-03-25", "2025-04-05", freq="h", tz="Europe/Berlin")[:-1]
    write(pd.DataFrame({"kW": 2.0 + times.hour // 2}, times))
    with pytest.raises(gne_robust.InputError, match="2025-03-30.* lacks 02:00"):
        read(period="day", step="2h")
    assert read(period="day", step="2h", incomplete="skip") == (10, list(range(2, 14)))


@pytest.mark.parametrize("write", WRITERS)
def test_every_type_of_number_is_read_exactly(write):
    types = ["float64", "float32", "Float64", "int8", "uint8", "int32", "uint32", "uint64", "Int64"]
    frame = pd.DataFrame(60 * caps()).rename(columns=str)
    frame = frame.apply(lambda column: column if column.name < "3" else column.round())
    frame = frame.astype({str(place): kind for place, kind in enumerate(types)})
    frame["6"] += np.uint32(2**31)
    frame["9"] = [decimal.Decimal(f"{value:.3f}") for value in caps()[:, 9] + 1]
    kept = frame[frame["0"] > 80]
    write(kept)
    assert read() == (len(kept), kept.astype(float).min().tolist())


@pytest.mark.parametrize("write", WRITERS)
def test_a_long_number_keeps_its_digits_and_a_null_is_missing(write):
    frame = pd.DataFrame(caps()).rename(columns=lambda hour: f"h{hour}").astype("Float64")
    frame.insert(0, "meter", np.uint64(2**63 + 1) + np.arange(DAYS, dtype=np.uint64) % np.uint64(2))
    frame.loc[4, "h3"] = pd.NA
    write(frame)
    where = {"meter": 2**63 + 1}
    with pytest.raises(gne_robust.InputError, match=r"line 6, column 5 \(h3\)"):
        read(where=where)
    kept = np.delete(caps()[::2], 2, axis=0)
    assert read(where=where, incomplete="skip") == (len(kept), kept.min(axis=0).tolist())


@pytest.mark.parametrize("write", WRITERS)
def test_dates_times_and_durations_make_a_stamp(write):
    times = pd.date_range("2025-01-01", periods=DAYS * HOURS, freq="2h")
    for time_of_day in (times.time, times - times.normalize()):
        write(pd.DataFrame({"date": times.date, "time": time_of_day, "kW": caps().ravel()}))
        assert read(period="day") == (DAYS, caps().min(axis=0).tolist())


@pytest.mark.parametrize("write", WRITERS)
def test_sessions_and_a_tree_mean_what_their_frames_do(write):
    zone = "Europe/Berlin"
    tables = {
        "sessions": pd.DataFrame(
            {
                "group": pd.Categorical(["street", "yard"]),
                "arrival": pd.to_datetime(["2025-06-10 18:10", "2025-06-10 21:00"]),
                "departure": pd.Timestamp(datetime.datetime(2025, 6, 11, 7), tz=zone),
                "energy": [40.5, 20],
            }
        ),
        "cables": pd.DataFrame(
            {"node": ["street", "yard"], "parent": [None, "street"], "rating": [12, 3.5]}
        ),
    }
    tables["sessions"]["arrival"] = tables["sessions"].arrival.dt.tz_localize(zone)

    def plan(sessions, cables):
        tree = {"file": cables, "columns": ["node", "parent"]}
        upper = {"file": cables, "columns": ["rating"]}
        return gne_robust.solve(
            {
                "horizon": {"start": "12:00", "step": "h"},
                "game": {"d": np.linspace(0.3, 0.1, 24), "curvature": 0.002},
                "vehicles": {"file": sessions, "power": 11},
                "constraints": [{"on": "groups", "tree": tree, "upper": upper}],
            }
        ).x

    for name, frame in tables.items():
        write(frame)
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write("t.parquet")
    assert (plan("sessions", "cables") == plan(**tables)).all()


def test_an_index_of_numbers_is_never_data_and_keeps_its_name():
    frame = pd.DataFrame(caps()).rename(columns=str).rename_axis("day")
    frame.to_parquet("t.parquet")
    assert read() == (DAYS, caps().min(axis=0).tolist())
    assert read(where={"day": list(range(50))}) == (50, caps()[:50].min(axis=0).tolist())


def test_what_is_not_read_is_refused_only_where_it_is_used():
    frame = pd.DataFrame(caps()).rename(columns=str)
    hours = list(frame.columns)
    frame.insert(3, "tags", [[1, 2]] * DAYS)
    frame.insert(0, "date", pd.period_range("2025-01-01", periods=DAYS))
    frame.to_parquet("t.parquet")
    assert read(columns=hours) == (DAYS, caps().min(axis=0).tolist())
    for keys in ({"columns": ["tags"]}, {"columns": hours, "time": "date"}):
        with pytest.raises(gne_robust.InputError, match="a type that is not read"):
            read(**keys)
    frame.to_parquet("t.parquet", compression="brotli")
    with pytest.raises(gne_robust.InputError, match='BROTLI.*compression="zstd"'):
        read(columns=hours)
