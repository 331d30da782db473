"""A data frame's header, index and types are known, and are not guessed again."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import command

import gne_robust

# The first row has the tightest limits, so dropping it would show.
LIMITS = {"a": [1.5, 7.5, 6.5, 8.5, 5.5], "b": [2.5, 6.5, 9.5, 7.5, 8.5]}
METERS = [871000000000000011, 871000000000000012]


def under(upper, dimension=2):
    """One agent who goes up to the limits."""
    game = {"kind": "aggregative", "equilibrium": "wardrop", "agents": 1, "C": 1, "d": -1e6}
    return {
        "game": game | {"dimension": dimension},
        "constraints": [{"on": "aggregate", "upper": upper}],
        "region": {"rho": 0},
    }


def read(upper, dimension=2):
    """K and the tightest limits. The stored result must read the same."""
    result = gne_robust.solve(under(upper, dimension), out="out")
    verified = command("verify", "out")
    assert (verified.returncode, verified.stderr) == (0, "")
    return result.certificates.K, result.bounds.tolist()


@pytest.mark.parametrize(
    "index",
    [
        ["base", "1", "2", "3", "4"],
        ["", "b", "c", "d", "e"],
        pd.to_datetime([None, "2025-01-02", "2025-01-03", "2025-01-04", "2025-01-05"]),
        pd.to_datetime(["2025-01-01", "2025-01-02", None, "2025-01-04", "2025-01-05"]),
        pd.MultiIndex.from_arrays([[7, 7, 8, 8, 9], ["x", "1", "2", "3", "4"]]),
    ],
    ids=["word", "empty", "NaT first", "NaT inside", "two levels"],
)
@pytest.mark.parametrize("keys", [{}, {"columns": ["a", "b"]}])
def test_every_row_is_a_sample_whatever_the_index_holds(index, keys):
    frame = pd.DataFrame(LIMITS, index=index)
    assert read({"samples": frame, **keys}) == (5, [1.5, 2.5])


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("row", [0, 4])
def test_a_word_in_an_unused_column_drops_no_row(library, row):
    notes = ["1", "2", "3", "4", "5"]
    notes[row] = "meter was read by hand"
    frame = library.DataFrame(LIMITS | {"note": notes})
    assert read({"samples": frame, "columns": ["a", "b"]}) == (5, [1.5, 2.5])


def test_a_word_among_the_values_or_a_missing_stamp_is_refused():
    spoilt = pd.DataFrame(LIMITS | {"a": ["closed", "7.5", "6.5", "8.5", "5.5"]})
    with pytest.raises(gne_robust.InputError, match='line 2, column 1 .*"closed"'):
        gne_robust.solve(under({"samples": spoilt}))
    stamps = [None, *pd.date_range("2025-01-01 12:00", periods=5, freq="12h")]
    series = pd.Series(np.arange(6.0), index=pd.DatetimeIndex(stamps))
    with pytest.raises(gne_robust.InputError, match="line 2, .* not a timestamp"):
        gne_robust.solve(under({"samples": series, "period": "day", "incomplete": "skip"}))


def test_decimal_applies_to_text_and_leaves_numbers_alone():
    frame = pd.DataFrame({"a": ["1,128", "2,250", "3,375"], "b": [1.125, 4.5, 3.25]})
    assert read({"samples": frame, "decimal": ","}) == (3, [1.128, 1.125])
    assert read({"samples": frame, "decimal": "."}) == (3, [1128, 1.125])
    assert read({"samples": frame[["b"]], "decimal": ","}, 1) == (3, [1.125])
    with pytest.raises(gne_robust.InputError, match="could be 1128 or 1.128"):
        gne_robust.solve(under({"samples": frame}))


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        pl.DataFrame,
        lambda columns: pd.DataFrame(columns).astype({"meter": "Int64"}),
        lambda columns: pd.DataFrame(columns).astype({"meter": object}),
        lambda columns: pd.DataFrame(columns).set_index(["meter", pd.Index(list("abcd"))]),
    ],
    ids=["pandas", "polars", "nullable", "objects", "index"],
)
@pytest.mark.parametrize("form", [int, np.int64, str, lambda meter: np.array([meter])])
def test_large_whole_numbers_keep_their_digits(make, form):
    frame = make({"meter": METERS * 2, "kW": [5.5, 1.5, 4.5, 2.5]})
    keys = {"samples": frame, "columns": ["kW"], "where": {"meter": form(METERS[0])}}
    assert read(keys, 1) == (2, [4.5])


def test_a_frame_of_large_whole_numbers_is_still_one_of_numbers():
    frame = pd.DataFrame({"a": [3, 2**60], "b": [2**61, 4]})
    assert read({"samples": frame, "missing": []}) == (2, [3, 4])


@pytest.mark.parametrize(
    "nest",
    [
        lambda first, rest: [first, *rest],
        lambda first, rest: [[row] for row in (first, *rest)],
        lambda first, rest: [list(first), *rest],
    ],
    ids=["rows", "matrices", "entries"],
)
def test_a_masked_array_inside_a_list_keeps_its_mask(nest):
    samples = nest(np.ma.array([0.5, 0.5], mask=[False, True]), [[3.0, 4.0], [5.0, 2.0]])
    with pytest.raises(gne_robust.InputError, match="row 1, column 2"):
        gne_robust.solve(under({"samples": samples}))
    with pytest.warns(gne_robust.ResultWarning, match="missing value"):
        result = gne_robust.solve(under({"samples": samples, "incomplete": "skip"}))
    assert result.bounds.tolist() == [3, 2]


def test_a_running_total_is_differenced():
    stamps = pd.date_range("2025-01-01", periods=7, freq="12h")
    register = pd.Series(np.cumsum([100, 3, 9, 5, 4, 6, 7]), index=stamps)
    assert read({"samples": register, "period": "day", "cumulative": True}) == (3, [3, 4])
