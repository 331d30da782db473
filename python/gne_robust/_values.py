"""Values of other types, as the few that `keys.rs` takes: built-in ones, arrays and named tuples.

This module is imported when it is needed, so that the command starts without numpy.
"""

import decimal
import math
import numbers
import os
import sys
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._times import time_text

Floats = NDArray[np.float64]

# numpy's letters for truth values, integers and floats.
REAL_KINDS = "biuf"
# The keys under which a sparse matrix stays sparse.
MATRIX_KEYS = (".A", ".C", ".H", ".Q", "].weights")
# The keys of a constraint under which an index of numbers may hold the names of nodes.
KEYS_BY_NAME = ("].lower", "].upper", "].base", "].weights")
# The Rust side takes no more.
MOST_AXES = 32
# Both are far beyond what is kept in lists.
LONGEST_RANGE = 1 << 23
MOST_ITEMS = 1 << 30
NUMBER_TYPES = (numbers.Real, decimal.Decimal)
# From here on, several whole numbers round to one float.
FIRST_ROUNDED = 2**53


class Digits(NamedTuple):
    """A column of whole numbers that floats would round, such as the numbers of meters."""

    digits: list[str]


Cells = Floats | Digits | list[str]


class Columns(NamedTuple):
    """A data frame. The first of its columns may be an index of names or dates."""

    named: list[tuple[str, Cells]]
    index_columns: int
    is_series: bool


class Sparse(NamedTuple):
    """A matrix by its nonzeros. Entries in one place add up."""

    shape: tuple[int, int]
    rows: NDArray[np.uintp]
    columns: NDArray[np.uintp]
    values: Floats


def plain(value: Any, key: str, takes_file: bool) -> object:
    """Convert one value. The items of a list or a dict are left to later calls."""
    try:
        return converted(value, key, takes_file)
    except MemoryError:
        raise InputError(f"{key}: it does not fit in memory as floats; make it smaller") from None


def converted(value: Any, key: str, takes_file: bool) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, (list, tuple, range)):
        return plain_list(value, key, takes_file)
    if is_condition(key) and is_array(value) and not isinstance(value, np.generic):
        array = dense(value)
        # A list would hold times in nanoseconds as integers.
        return list(array.flat) if array.dtype.kind == "M" else array.tolist()
    if is_condition(key) and isinstance(value, Set):
        return sorted(value, key=str)
    is_frame = any(is_from(name, value, "DataFrame", "Series") for name in ("pandas", "polars"))
    if is_frame and (key == "game.group" or key.endswith("].tree")):
        return frame_of_names(value, key)
    if is_from("pandas", value, "DataFrame", "Series"):
        return pandas_columns(value, key)
    if is_from("polars", value, "DataFrame", "Series"):
        return polars_columns(value, key)
    if is_sparse(value) and key.endswith(MATRIX_KEYS) and (matrix := plain_sparse(value)):
        return matrix
    if not isinstance(value, np.generic) and is_array(value):
        return plain_array(value, key)
    return plain_scalar(value, key)


def frame_of_names(frame: Any, key: str) -> dict[str, object]:
    """As the file that it stands for. In a tree, a series holds the parent of each label."""
    if not is_from("pandas", frame, "Series"):
        names = frame.columns if hasattr(frame, "columns") else [frame.name]
        return {"file": frame, "columns": [str(name) for name in names]}
    if key.endswith(".tree"):
        frame = frame.rename("parent").rename_axis("node").reset_index()
        return {"file": frame, "columns": ["node", "parent"]}
    return {"file": frame.rename("group"), "columns": ["group"]}


def is_condition(key: str) -> bool:
    """Whether the key is in a `where`, whose whole numbers must keep all their digits."""
    return ".where." in key


def is_from(module: str, value: object, *classes: str) -> bool:
    """A module that has not been imported has made no value."""
    imported = sys.modules.get(module)
    return imported is not None and isinstance(value, tuple(getattr(imported, c) for c in classes))


def is_sparse(value: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(value))


def is_array(value: object) -> bool:
    return hasattr(value, "__array__") or is_sparse(value)


def plain_scalar(value: Any, key: str) -> object:
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, (str, os.PathLike)):
        return "".join(os.fsdecode(value))
    if (text := time_text(value, key)) is not None:
        return text
    # numpy counts a span of time as an integer, in a unit that would be lost.
    if not isinstance(value, NUMBER_TYPES) or isinstance(value, np.timedelta64):
        kind = type(value).__name__
        raise InputError(
            f"{key}: {kind} will not do; give a number, text, a list, a dict, an array or a frame"
        )
    if isinstance(value, numbers.Integral) and -(2**63) <= int(value) < 2**64:
        return int(value)
    return as_float(value)


def as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf
    except ValueError:
        return math.nan


def plain_list(items: Any, key: str, takes_file: bool) -> object:
    """In place of a file's name, a list of numbers is an array."""
    if isinstance(items, range) and items[LONGEST_RANGE:]:
        raise InputError(f"{key}: the range is too long; give an array")
    if not takes_file:
        return list(items)
    require_bounded(items, key)
    try:
        array = dense(items)
    except ValueError:
        raise InputError(f"{key}: the rows differ in length; make them alike") from None
    return plain_array(array, key)


def require_bounded(items: Any, key: str) -> None:
    """numpy would go through a list that holds itself without end."""
    size = 1
    for _ in range(MOST_AXES):
        if not isinstance(items, (list, tuple)) or not items:
            return
        size *= len(items)
        if size > MOST_ITEMS:
            break
        items = items[0]
    raise InputError(f"{key}: the lists are nested too deep or hold too many items; give an array")


def plain_array(value: Any, key: str) -> object:
    """An array of floats. Text, and objects other than numbers, make a list instead."""
    array = dense(value)
    if array.ndim > MOST_AXES:
        raise InputError(f"{key}: the array has {array.ndim} axes; give a list or a matrix")
    if array.ndim == 0:
        return plain_scalar(array[()], key)
    if array.dtype.kind == "O" and all(isinstance(item, NUMBER_TYPES) for item in array.flat):
        return np.array([as_float(item) for item in array.flat]).reshape(array.shape)
    if array.dtype.kind in "OUT":
        return array.tolist()
    if array.dtype.kind not in REAL_KINDS:
        raise InputError(f"{key}: an array of {array.dtype} will not do; give real numbers")
    if array.size == 0:
        return np.empty(array.shape)
    return np.require(array, np.float64, ["ALIGNED"])


def plain_sparse(matrix: Any) -> Sparse | None:
    """None unless it is a matrix of finite real numbers. Anything else is judged as an array."""
    if matrix.ndim != 2 or 0 in matrix.shape or matrix.dtype.kind not in REAL_KINDS:
        return None
    listed = matrix.tocoo(copy=True)
    listed.sum_duplicates()
    values = listed.data.astype(np.float64)
    if not np.isfinite(values).all():
        return None
    return Sparse(listed.shape, listed.row.astype(np.uintp), listed.col.astype(np.uintp), values)


def dense(value: Any) -> NDArray[Any]:
    """A masked entry is a missing value, and not the number under the mask."""
    if is_sparse(value):
        return np.asarray(value.toarray())
    if isinstance(value, (list, tuple)):
        return np.asarray(unmasked(value, MOST_AXES))
    if (
        isinstance(value, np.ma.MaskedArray)
        and value.dtype.names is None
        and np.ma.is_masked(value)
    ):
        filled = np.array(
            value.data, dtype=np.float64 if value.dtype.kind in REAL_KINDS else object
        )
        filled[np.ma.getmaskarray(value)] = math.nan
        return filled
    return np.asarray(value)


def unmasked(items: Any, depth: int) -> Any:
    """The same lists with each masked array filled, as numpy would drop its mask."""
    if isinstance(items, np.ma.MaskedArray):
        return dense(items)
    if not isinstance(items, (list, tuple)):
        return items
    if depth == 0:
        raise ValueError("the lists are nested too deep")
    containers = (list, tuple, np.ma.MaskedArray)
    if not any(issubclass(kind, containers) for kind in set(map(type, items))):
        return items
    return [unmasked(item, depth - 1) for item in items]


def pandas_columns(frame: Any, key: str) -> Columns:
    """An index of numbers only counts the rows, so it is left out, unless it may name nodes."""
    table = frame.to_frame() if frame.ndim == 1 else frame
    index = table.index
    is_default = type(index).__name__ == "RangeIndex" and index.name is None
    may_name = key.startswith("constraints") and key.endswith(KEYS_BY_NAME) and not is_default
    is_count = index.nlevels == 1 and index.dtype.kind in REAL_KINDS and not may_name
    levels = [] if is_count else [index.get_level_values(n) for n in range(index.nlevels)]
    named = [(cell_text(level.name or "index"), pandas_cells(level, key)) for level in levels]
    named += [(cell_text(name), pandas_cells(column, key)) for name, column in table.items()]
    return Columns(named, len(levels), frame.ndim == 1)


def pandas_cells(column: Any, key: str) -> Cells:
    if column.dtype.kind in REAL_KINDS:
        floats = np.array(column.to_numpy(dtype=np.float64, na_value=np.nan))
        if column.dtype.kind == "f" or not may_be_rounded(floats):
            return floats
    cells = zip(column.to_list(), column.isna(), strict=True)
    return other_cells(
        [None if is_missing else cell for cell, is_missing in cells], column.name, key
    )


def polars_columns(frame: Any, key: str) -> Columns:
    is_series = not hasattr(frame, "get_columns")
    columns = [frame] if is_series else frame.get_columns()
    return Columns([(column.name, polars_cells(column, key)) for column in columns], 0, is_series)


def polars_cells(column: Any, key: str) -> Cells:
    if column.dtype.is_numeric():
        floats = np.asarray(column.cast(float).to_numpy())
        if column.dtype.is_float() or not may_be_rounded(floats):
            return floats
    return other_cells(column.to_list(), column.name, key)


def may_be_rounded(floats: Floats) -> bool:
    return bool((np.abs(floats) >= FIRST_ROUNDED).any())


def other_cells(cells: list[Any], name: object, key: str) -> Cells:
    """A column that is not stored as floats. None is a missing value."""
    if all(cell is None or isinstance(cell, NUMBER_TYPES) for cell in cells):
        floats = np.array([math.nan if cell is None else as_float(cell) for cell in cells])
        exact = (numbers.Integral, decimal.Decimal, type(None))
        if may_be_rounded(floats) and all(isinstance(cell, exact) for cell in cells):
            return Digits([cell_text(cell) for cell in cells])
        return floats
    if any(isinstance(cell, complex) for cell in cells):
        raise InputError(f"{key}: the column `{name}` is complex; give real numbers")
    return [cell_text(cell) for cell in cells]


def cell_text(cell: object) -> str:
    return "NaN" if cell is None else str(cell).encode(errors="replace").decode()


def returned(value: Any, key: str, shape: tuple[int, ...]) -> Floats:
    """What a game's function returned, row after row."""
    try:
        array = dense(value)
    except ValueError:
        raise InputError(f"{key}: it returned rows that differ in length; join them") from None
    if array.dtype.kind not in "iuf":
        kind = type(value).__name__ if array.ndim == 0 else f"an array of {array.dtype}"
        raise InputError(f"{key}: it returned {kind}; return real numbers")
    if array.dtype.kind == "f" and array.dtype.itemsize < np.dtype(np.float64).itemsize:
        raise InputError(
            f"{key}: it returned {array.dtype}, which is too coarse to check an equilibrium; "
            'return float64. With JAX, first call jax.config.update("jax_enable_x64", True)'
        )
    is_one_number = array.size == 1 == math.prod(shape)
    if array.shape != shape and not is_one_number:
        raise InputError(f"{key}: it returned the shape {array.shape}; return the shape {shape}")
    return np.array(array, dtype=np.float64, order="C").reshape(-1)
