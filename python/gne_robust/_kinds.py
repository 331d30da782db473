"""The values that Python may give for a key, beyond those of a scenario file."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias


class Array(Protocol):
    """An array, a frame or a series."""

    def __array__(self) -> Any: ...


class Sparse(Protocol):
    """A sparse matrix of scipy."""

    def tocoo(self) -> Any: ...


class Frequency(Protocol):
    """A frequency of pandas, such as that of an index."""

    @property
    def freqstr(self) -> str: ...


Number: TypeAlias = float | Literal["inf", "-inf"] | Array
Row: TypeAlias = Sequence[Number]
Numbers: TypeAlias = Number | Sparse | Sequence[Number | Row | Sequence[Row]]
Name: TypeAlias = str | float | None
Names: TypeAlias = Array | Sequence[Name | Sequence[Name]]
Table: TypeAlias = str | os.PathLike[str] | Array | Sparse | Sequence[Numbers]
# pandas' Timestamp and Timedelta are kinds of Python's own. numpy's count as arrays.
Date: TypeAlias = str | datetime.date | Array | Frequency
Length: TypeAlias = str | datetime.timedelta | Array | Frequency
TimeOfDay: TypeAlias = str | datetime.time | datetime.timedelta
Zone: TypeAlias = str | datetime.tzinfo
Cell: TypeAlias = str | float | datetime.date | Array
Conditions: TypeAlias = Mapping[str, Cell | Iterable[Cell]]
