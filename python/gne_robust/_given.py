"""The arguments of a call, as the library takes them. `given.rs` and `rolling.rs` read them."""

import numbers
import os
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from ._errors import InputError
from ._functions import NAMES, Functions
from .keys import Scenario as ScenarioKeys

Path = str | os.PathLike[str]
Scenario = Path | ScenarioKeys | Mapping[str, Any]

# One more than a sweep takes, so that an endless list is refused as a long one is.
LONGEST_LIST = 1_000_001


class GivenScenario(NamedTuple):
    path: str | None
    keys: Mapping[str, Any] | None
    functions: Functions | None
    assignments: list[tuple[str, object]]
    flags: list[tuple[str, str]]


class GivenLists(NamedTuple):
    relaxed: list[str]
    discard: list[str]
    rho: list[str]
    samples: list[str]
    seed: list[str]
    vary: list[str]
    epsilon: str | None
    trace: bool
    slice: str | None


class GivenRoll(NamedTuple):
    epsilon: str | None
    burst: str | None
    window: str | None
    lag: str | None
    first: str | None
    until: str | None
    policy: str | None
    restart: bool


class GivenFolder(NamedTuple):
    folder: str
    data: str | None
    functions: Functions | None


class GivenLevels(NamedTuple):
    beta: str | None
    epsilon: str | None


def given_scenario(
    scenario: Scenario, assignments: Mapping[str, Any] | None, **keywords: object
) -> GivenScenario:
    """The scenario, with the keys to set and those of the flags that are not None."""
    flags = [(name, typed(name, value)) for name, value in keywords.items() if value is not None]
    pairs = given_assignments(assignments)
    if isinstance(scenario, str) and "\n" in scenario:
        raise InputError("scenario: this is text, and no path; give tomllib.loads(text)")
    if isinstance(scenario, (str, os.PathLike)):
        return GivenScenario(path_text("scenario", scenario), None, None, pairs, flags)
    if not isinstance(scenario, Mapping):
        kind = type(scenario).__name__
        raise InputError(f"scenario: {kind} will not do; give a path, or a dict with the TOML keys")
    keys, functions = without_functions(scenario)
    return GivenScenario(None, keys, functions, pairs, flags)


def given_assignments(assignments: Mapping[str, Any] | None) -> list[tuple[str, object]]:
    if assignments is None:
        return []
    if not isinstance(assignments, Mapping) or not all(isinstance(key, str) for key in assignments):
        raise InputError('set: give a dict of keys and their values, such as {"region.norm": 2}')
    return [(typed("set", key), value) for key, value in assignments.items()]


def without_functions(scenario: Mapping[str, Any]) -> tuple[Mapping[str, Any], Functions | None]:
    """Part the functions of a game from the keys."""
    game = scenario.get("game")
    if not isinstance(game, Mapping):
        return scenario, None
    functions = Functions.of({name: game.get(name) for name in NAMES}, place="game.")
    is_custom = isinstance(game.get("kind"), str) and game["kind"] == "custom"
    if is_custom and functions is None:
        raise InputError("game.gradient: it is missing; give the function F(x)")
    other_keys = {name: value for name, value in game.items() if name not in NAMES}
    return {**scenario, "game": other_keys}, functions


def given_levels(beta: float | None, epsilon: float | None) -> GivenLevels:
    return GivenLevels(typed_if_given("beta", beta), typed_if_given("epsilon", epsilon))


def typed(keyword: str, value: object) -> str:
    """The value as it would be typed after its flag. Numbers read back exactly."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        hint = ""
        if keyword == "samples":
            hint = '. This is their count: the samples go in the scenario, as {"samples": array}'
        raise InputError(f"{keyword}: {type(value).__name__} will not do; give one value{hint}")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{keyword}: the number is too large; give a smaller one") from None
    is_exact = isinstance(value, numbers.Integral) or number.is_integer()
    if is_exact and abs(number) <= 2**64:
        return str(int(value) if isinstance(value, numbers.Integral) else int(number))
    return repr(number)


def typed_if_given(keyword: str, value: object) -> str | None:
    return None if value is None else typed(keyword, value)


def typed_list(keyword: str, values: object) -> list[str]:
    """The items of a sweep's list. One value is a list of one, and text may hold commas."""
    if values is None:
        return []
    if (
        not isinstance(values, Iterable)
        or isinstance(values, str)
        or getattr(values, "ndim", 1) == 0
    ):
        return typed(keyword, values).split(",")
    if isinstance(values, (Mapping, bytes)):
        raise InputError(f"{keyword}: {type(values).__name__} will not do; give a list of values")
    items = [typed(keyword, value) for value in islice(values, LONGEST_LIST)]
    if not items:
        raise InputError(f"{keyword}: the list is empty; give values, or leave the keyword out")
    return items


def typed_assignments(keyword: str, lists: object) -> list[str]:
    """Each key with its list of values, as "key=1,2,5"."""
    if lists is None:
        return []
    if not isinstance(lists, Mapping):
        kind = type(lists).__name__
        raise InputError(f"{keyword}: {kind} will not do; give a dict of keys and their values")
    return [f"{key}={','.join(typed_list(keyword, values))}" for key, values in lists.items()]


def typed_slice(axes: object) -> str | None:
    return ",".join(typed_list("slice", axes)) or None


def path_text(keyword: str, path: Path) -> str:
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"{keyword}: {type(path).__name__} will not do; give a path")
    return os.fsdecode(path)


def path_if_given(keyword: str, path: Path | None) -> str | None:
    return None if path is None else path_text(keyword, path)


def refuse_beside(keyword: str, **others: object) -> None:
    """Refuse keywords that would have no effect."""
    for name, value in others.items():
        if value is not None:
            raise InputError(f"{name} cannot be used with {keyword}; leave one of them out")
