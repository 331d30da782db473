"""Arrays and data frames mean what their lists and files mean."""

import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from conftest import AGENTS, DAYS, HOURS, PAPER, caps, command, fleet

import gne_robust


def misaligned(array):
    memory = np.zeros(array.nbytes + 1, np.uint8)
    shifted = memory[1:].view(np.float64).reshape(array.shape)
    shifted[...] = array
    return shifted


def as_field(array):
    """With strides that are no multiple of a float's size."""
    records = np.zeros(array.shape, [("flag", "u1"), ("value", "f8")])
    records["value"] = array
    return records["value"]


def as_objects(kind):
    return lambda array: np.array([[kind(number) for number in row] for row in array])


FORMS = {
    "fortran": np.asfortranarray,
    "reversed": lambda array: array[::-1, ::-1].copy()[::-1, ::-1],
    "every second": lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    "misaligned": misaligned,
    "field": as_field,
    "big-endian": lambda array: array.astype(">f8"),
    "float16": lambda array: array.astype(np.float16),
    "float32": lambda array: array.astype(np.float32),
    "long double": lambda array: array.astype(np.longdouble),
    "decimals": as_objects(Decimal),
    "fractions": as_objects(Fraction),
    "unmasked": np.ma.array,
    "sparse": scipy.sparse.csr_array,
    "tuples": lambda array: tuple(map(tuple, array)),
    "list of rows": list,
    "pandas": pd.DataFrame,
    "nullable pandas": lambda array: pd.DataFrame(array, dtype="Float64"),
    "pandas objects": lambda array: pd.DataFrame(array, dtype=object),
    "dated pandas": lambda array: pd.DataFrame(array, pd.date_range("2020", periods=len(array))),
    "polars": lambda array: pl.DataFrame(array, orient="row"),
}


def in_256ths(array):
    """So that every type holds the numbers exactly."""
    return np.round(array * 256) / 256


def assert_same(result, expected):
    np.testing.assert_array_equal(result.x, expected.x)
    assert result.certificates == expected.certificates


def assert_verified_once_moved(result):
    result.save("first")
    Path("first").rename("moved")
    done = command("verify", "moved", "--solve")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_type_and_layout_is_read_as_the_list_and_the_file_are(form):
    samples = in_256ths(caps())
    powers = in_256ths(np.random.default_rng(2).uniform(0.5, 3, (AGENTS, HOURS)))
    np.savetxt("caps.csv", samples, delimiter=",")
    plain = fleet({"samples": "caps.csv"}, local={"upper": powers.tolist()})
    result = gne_robust.solve(fleet({"samples": form(samples)}, local={"upper": form(powers)}), M=1)
    assert_same(result, gne_robust.solve(plain, M=1))
    assert result.multipliers.max() > 0
    assert_verified_once_moved(result)


def with_arrays(value):
    """Each list of numbers as an array."""
    if isinstance(value, dict):
        return {name: with_arrays(item) for name, item in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return list(map(with_arrays, value))
    return np.array(value) if isinstance(value, list) else value


@pytest.mark.filterwarnings("ignore:.*each agent:gne_robust.ResultWarning")
@pytest.mark.parametrize("agents", [1, 3, HOURS])
@pytest.mark.parametrize("seed", range(4))
def test_an_array_under_any_key_means_what_its_list_means(seed, agents):
    random = np.random.default_rng(seed)

    def per_agent(low, high):
        shape = [(HOURS,), (agents, HOURS)][random.integers(2)]
        return random.uniform(low, high, shape).tolist()

    root = random.normal(size=(HOURS, HOURS))
    price = [np.diag(root @ root.T), root @ root.T][seed % 2] / HOURS
    rows = random.uniform(0, 1, [(HOURS,), (2, HOURS), (agents, 2, HOURS)][seed % 3])
    bound = {"distribution": "uniform", "low": [1.2] * HOURS, "high": [2] * HOURS}
    lists = {
        "game": {
            "kind": "aggregative",
            "equilibrium": "nash",
            "agents": agents,
            "dimension": HOURS,
            "C": price.tolist(),
            "d": random.uniform(-3, 0, HOURS).tolist(),
            "curvature": per_agent(0.1, 1),
            "linear": per_agent(-1, 1),
        },
        "local": {
            "lower": per_agent(-1, 0),
            "upper": per_agent(2, 3),
            "total": random.uniform(4, 6, agents).tolist(),
            "rows": [{"A": rows.tolist(), "upper": 2}],
        },
        "constraints": [
            {"on": "aggregate", "upper": bound},
            {
                "on": "sum",
                "A": random.uniform(0, 1, (2, HOURS)).tolist(),
                "upper": [2 * agents] * 2,
            },
        ],
        "samples": {"count": 50},
        "region": {"rho": 0.05},
    }
    result = gne_robust.solve(with_arrays(lists))
    assert_same(result, gne_robust.solve(lists))
    assert_verified_once_moved(result)


@pytest.mark.parametrize("length", [1e-6, 1e6])
def test_sampled_normals_in_three_axes_give_the_same_point_in_any_units(length):
    random = np.random.default_rng(3)
    normals = random.normal(size=(DAYS, 2, HOURS))
    bounds = random.uniform(2, 3, (DAYS, 2))

    def solved(unit):
        game = {"kind": "quadratic", "sizes": [4] * 3, "H": np.eye(HOURS), "h": -unit}
        rows = {"on": "joint", "A": {"samples": normals}, "upper": {"samples": bounds * unit}}
        return gne_robust.solve(
            {"game": game, "constraints": [rows], "region": {"rho": 0.1 * unit}}
        )

    result = solved(length)
    slacks = bounds * length - normals @ result.decisions
    distances = slacks / np.linalg.norm(normals, axis=2)
    assert distances.min() == pytest.approx(0.1 * length, rel=1e-8)
    np.testing.assert_allclose(result.x / length, solved(1.0).x, atol=1e-8)


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata"])
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_time_series_is_cut_into_days_on_its_own_clock(library, zone):
    stamps = pd.date_range("2024-01-01", periods=DAYS * HOURS, freq="2h", tz=zone)
    series = pd.Series(caps().ravel(), index=stamps)
    if library == "polars":
        times = pl.Series(stamps.tz_localize(None).to_numpy()).dt.replace_time_zone(zone)
        series = pl.DataFrame({"time": times, "cap": series.to_numpy()})
    scenario = fleet({"samples": series, "period": "day"})
    result = gne_robust.solve(scenario)
    assert_same(result, gne_robust.solve(fleet()))
    assert_verified_once_moved(result)

    later = gne_robust.solve(scenario, set={"samples.from": datetime.date(2024, 2, 1)})
    np.testing.assert_array_equal(later.x, gne_robust.solve(fleet({"samples": caps()[31:]})).x)


def test_columns_and_lines_of_a_frame_are_chosen_by_name():
    names = [f"hour {hour}" for hour in range(HOURS)]
    north = pd.DataFrame(caps(), columns=names).assign(zone="NORTH", note='a "quoted", note')
    south = pd.DataFrame(caps(5), columns=names).assign(zone="SOUTH", note=None)
    frame = pd.concat([south, north]).iloc[:, ::-1]
    upper = {"samples": frame, "columns": np.array(names), "where": {"zone": "NORTH"}}
    result = gne_robust.solve(fleet(upper))
    np.testing.assert_array_equal(result.x, gne_robust.solve(fleet()).x)
    assert_verified_once_moved(result)


def test_a_column_number_that_is_also_another_columns_name_is_refused():
    frame = pd.DataFrame(np.hstack([caps(), caps(1)]))
    with pytest.raises(gne_robust.InputError, match="more than one column"):
        gne_robust.solve(fleet({"samples": frame, "columns": list(range(1, HOURS + 1))}))
    by_name = fleet({"samples": frame, "columns": [str(name) for name in range(HOURS)]})
    assert_same(gne_robust.solve(by_name), gne_robust.solve(fleet()))


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([range(DAYS // 2), [1, 2]]),
        pd.MultiIndex.from_product([[f"site {site}" for site in range(DAYS // 2)], [1, 2]]),
        pd.Index(map(str, range(5, DAYS + 5))),
    ],
)
def test_numbers_in_an_index_are_never_read_as_samples(index):
    frame = pd.DataFrame(caps(), index=index)
    assert_same(gne_robust.solve(fleet({"samples": frame})), gne_robust.solve(fleet()))
    with pytest.raises(gne_robust.InputError, match="11 numbers"):
        gne_robust.solve(fleet({"samples": frame.iloc[:, 1:]}))
    with pytest.raises(gne_robust.InputError, match="no column is plainly a timestamp"):
        gne_robust.solve(fleet({"samples": frame, "period": "day"}))


def test_a_file_that_stays_on_disk_is_found_after_a_change_of_folder(monkeypatch):
    np.savetxt("large.csv", np.random.default_rng(0).uniform(1.3, 2, (30_000, HOURS)))
    assert Path("large.csv").stat().st_size > 8 << 20
    result = gne_robust.solve(fleet({"samples": "large.csv"}))
    page = result.report().html
    Path("other").mkdir()
    monkeypatch.chdir("other")
    assert result.report().html == page
    assert_verified_once_moved(result)


def test_a_frames_index_names_the_agents():
    names = [f"depot {number}" for number in range(AGENTS)]
    totals = pd.Series(fleet()["local"]["total"], index=names)
    assert_same(
        gne_robust.solve(fleet(local={"total": totals}), out="."), gne_robust.solve(fleet())
    )
    assert list(pd.read_csv("equilibrium.csv").iloc[:, 0]) == names


def test_missing_values_are_refused_until_they_are_skipped():
    is_missing = np.zeros((DAYS, HOURS), bool)
    is_missing[7, 3] = True
    with_nan = np.where(is_missing, np.nan, caps())
    expected = gne_robust.solve(fleet({"samples": np.delete(caps(), 7, axis=0)}))
    for samples in (
        with_nan,
        np.ma.array(caps(), mask=is_missing),
        list(np.ma.array(caps(), mask=is_missing)),
        pd.DataFrame(with_nan, dtype="Float64"),
        pd.DataFrame(with_nan, index=pd.date_range("2020", periods=DAYS)),
        pl.DataFrame(with_nan, orient="row").fill_nan(None),
    ):
        with pytest.raises(gne_robust.InputError, match=r"at constraints\[1\].upper.samples"):
            gne_robust.solve(fleet({"samples": samples}))
        with pytest.warns(gne_robust.ResultWarning):
            result = gne_robust.solve(fleet({"samples": samples, "incomplete": "skip"}))
        np.testing.assert_array_equal(result.x, expected.x)


def test_set_puts_an_array_into_a_scenario_file():
    samples = np.random.default_rng(0).uniform(0.2, 1.0, (300, 2))
    np.save("low.npy", samples)

    def solved(source):
        keys = {"constraints.band.lower": {"samples": source}, "samples.holdout": None}
        return gne_robust.solve(PAPER, set=keys, samples=300)

    assert_same(solved(samples), solved(Path("low.npy").resolve()))


def test_the_data_is_copied_and_the_scenario_is_left_alone():
    scenario = fleet()
    result = gne_robust.solve(scenario, M=1, set={"region.norm": 1})
    assert scenario["region"] == {"rho": 1.5, "norm": 1}
    scenario["constraints"][0]["upper"]["samples"][:] = 0
    result.x[:] = 0
    assert_verified_once_moved(result)


def test_a_stored_array_that_has_changed_fails_the_check():
    gne_robust.solve(fleet(), out="gne-out")
    np.save("gne-out/table-1.npy", caps(9))
    with pytest.raises(gne_robust.CheckError, match="table-1.npy has changed"):
        gne_robust.verify("gne-out")


def test_a_sparse_matrix_too_large_to_fill_in_is_solved_and_stored(tmp_path):
    # Each pair of neighbours shares a limit of 1, and wants (1, 2). Filled in, H would take 80 GB.
    size = 100_000
    pairs = scipy.sparse.kron(scipy.sparse.eye_array(size // 2), np.ones((1, 2)))
    game = {
        "kind": "quadratic",
        "sizes": [100] * (size // 100),
        "H": scipy.sparse.diags_array(np.tile([2.0, 4.0], size // 2)),
        "h": np.tile([-2.0, -8.0], size // 2),
    }
    result = gne_robust.solve(
        {"game": game, "constraints": [{"on": "joint", "A": pairs, "upper": 1.0}]}
    )
    np.testing.assert_allclose(result.x.ravel(), np.tile([-1 / 3, 4 / 3], size // 2), rtol=1e-9)
    result.save(tmp_path / "result")
    assert command("verify", tmp_path / "result").returncode == 0
