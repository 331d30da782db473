"""`certify`, `plan` and `verify`."""

import json
from collections.abc import Mapping
from typing import Any, overload

from . import _native
from ._certificates import Bounds, Certificates, Plan
from ._errors import InputError, warn_of
from ._functions import Function, Functions
from ._given import (
    GivenFolder,
    Path,
    Scenario,
    given_levels,
    given_scenario,
    path_if_given,
    path_text,
    refuse_beside,
    typed,
    typed_if_given,
)
from ._results import Result
from ._solving import Method, Relaxation, Rule
from ._typed import from_json


@overload
def certify(
    result: Result | Path,
    *,
    beta: float | None = None,
    epsilon: float | None = None,
    data: Path | None = None,
    threads: int | None = None,
) -> Certificates: ...


@overload
def certify(
    *,
    samples: int,
    dimension: int | None = None,
    support: int | None = None,
    compression: int | None = None,
    beta: float | None = None,
    epsilon: float | None = None,
) -> Bounds: ...


def certify(
    result: Result | Path | None = None,
    *,
    beta: float | None = None,
    epsilon: float | None = None,
    data: Path | None = None,
    threads: int | None = None,
    samples: int | None = None,
    dimension: int | None = None,
    support: int | None = None,
    compression: int | None = None,
) -> Certificates | Bounds:
    """State a result's certificates at another beta, or work out a bound from counts alone.

    Args:
        result: A `Result`, or the folder of a solve. A folder is verified first. If files that this
            takes have gone or changed, that is a warning.
        beta: The chance that a certificate fails. The default is the result's own, or 1e-6.
        epsilon: Also give the confidence at this risk, as `target`.
        data: The scenario's folder, if its data files have moved since the solve.
        threads: The default is all cores.
        samples: In place of a result, the number of samples, with one or more of the sizes below.
        dimension: Of the a priori bound. It is proved for the rank at M = 0, or the rows of a
            sample with fixed normals. With rank + M it is the paper's figure, and no guarantee.
        support: The size of the support.
        compression: The size of the compression set.
    """
    levels = given_levels(beta, epsilon)
    sizes = {"dimension": dimension, "support": support, "compression": compression}
    if result is None:
        if samples is None:
            raise InputError("there is nothing to certify; give a result, its folder, or samples")
        refuse_beside("samples", data=data)
        texts = {name: typed_if_given(name, size) for name, size in sizes.items()}
        bounds, warnings = _native.certify_counts(typed("samples", samples), levels=levels, **texts)
        warn_of(warnings)
        return from_json(Bounds, json.loads(bounds))
    refuse_beside("a result", samples=samples, **sizes)
    if isinstance(result, Result):
        refuse_beside("a result in memory", data=data)
        certificates = result._live.certify(levels)
        warnings = list(result.warnings)
    else:
        folder = GivenFolder(path_text("result", result), path_if_given("data", data), None)
        workers = typed_if_given("threads", threads)
        certificates, warnings = _native.certify_folder(folder, levels, workers)
    warn_of(warnings)
    return from_json(Certificates, json.loads(certificates))


def plan(
    scenario: Scenario | None = None,
    *,
    epsilon: float | None = None,
    beta: float | None = None,
    dimension: int | None = None,
    M: Relaxation | None = None,
    rho: float | None = None,
    discard: int | None = None,
    seed: int | None = None,
    method: Method | None = None,
    selection: Rule | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> Plan:
    """Find the smallest number of samples at which the quoted certificate meets a risk.

    The other keywords are those of `solve`.

    Args:
        scenario: It says what bound is proved.
        epsilon: The risk to meet. The default is the scenario's `certificate.epsilon`.
        dimension: In place of a scenario, the dimension of the a priori bound, as in `certify`.
    """
    levels = given_levels(beta, epsilon)
    flags = {
        "M": M,
        "rho": rho,
        "discard": discard,
        "seed": seed,
        "method": method,
        "selection": selection,
    }
    if dimension is not None:
        refuse_beside("dimension", scenario=scenario, set=set, **flags)
        found = _native.plan_for_dimension(typed("dimension", dimension), levels)
    elif scenario is not None:
        given = given_scenario(scenario, set, beta=beta, **flags)
        found = _native.plan(given, levels, typed_if_given("threads", threads))
    else:
        raise InputError("there is nothing to plan for; give a scenario, or a dimension")
    return from_json(Plan, json.loads(found))


def verify(
    result: Result | Path,
    *,
    solve: bool = False,
    data: Path | None = None,
    gradient: Function | None = None,
    jacobian: Function | None = None,
    total_cost: Function | None = None,
    threads: int | None = None,
) -> Result:
    """Check a stored result against its scenario and samples, without the solver, and return it.

    Args:
        result: The folder of a solve. A `Result` is saved to a temporary folder, and checked there.
        solve: Also solve again: on all samples, on the support and on the compression set.
        data: The scenario's folder, if its data files have moved since the solve.
        gradient, jacobian, total_cost: The functions of a game that was given by them, since no
            file can hold them.
        threads: The default is all cores.

    Raises:
        CheckError: The result is not true.
    """
    named = {"gradient": gradient, "jacobian": jacobian, "total_cost": total_cost}
    workers = typed_if_given("threads", threads)
    if isinstance(result, Result):
        refuse_beside("a result in memory", data=data, **named)
        solution = result._live.verify(bool(solve), workers)
    else:
        place = path_text("result", result)
        folder = GivenFolder(place, path_if_given("data", data), Functions.of(named))
        solution = _native.verify_folder(folder, bool(solve), workers)
    warn_of(solution.warnings_of_verifying())
    return Result(solution)
