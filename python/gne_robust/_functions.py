"""A game that is given by functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ._errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Function = Callable[[Any], Any]

# Each function's name, and the axes of what it returns.
NAMES = {"gradient": 1, "jacobian": 2, "total_cost": 0}


class Functions(NamedTuple):
    gradient: Function
    jacobian: Function | None
    total_cost: Function | None

    @staticmethod
    def of(given: Mapping[str, Any], place: str = "") -> Functions | None:
        """None if no function is given. `place` starts the names in a message."""
        if all(function is None for function in given.values()):
            return None
        if given["gradient"] is None:
            raise InputError(f"{place}gradient: it is missing; give the function F(x)")
        for name, function in given.items():
            if function is not None and not callable(function):
                kind = type(function).__name__
                raise InputError(f"{place}{name}: {kind} will not do; give a function of x")
        return Functions(**given)

    def evaluate(self, name: str, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The function's entries, row after row. Its own exceptions pass through."""
        from ._values import returned

        shape = (len(x),) * NAMES[name]
        value = getattr(self, name)(x)
        return returned(value, f"game.{name}", shape)
