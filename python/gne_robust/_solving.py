"""`solve`, `sweep` and `validate`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from . import _native
from ._errors import warn_of
from ._given import (
    GivenLists,
    Path,
    Scenario,
    given_scenario,
    path_if_given,
    typed,
    typed_assignments,
    typed_if_given,
    typed_list,
    typed_slice,
)
from ._results import Result, Sweep, Validation

Relaxation = int | Literal["all"]
Method = Literal["auto", "primal-dual"]
Rule = Literal["multipliers", "optimal", "staged"]


def solve(
    scenario: Scenario,
    *,
    M: Relaxation | None = None,
    rho: float | None = None,
    samples: int | None = None,
    discard: int | None = None,
    seed: int | None = None,
    beta: float | None = None,
    method: Method | None = None,
    selection: Rule | None = None,
    set: Mapping[str, Any] | None = None,
    trace: bool = False,
    best_effort: bool = False,
    out: Path | None = None,
    threads: int | None = None,
) -> Result:
    """Find the equilibrium, check it, and certify the region around it.

    A keyword that is None keeps the scenario's own value.

    Args:
        scenario: A TOML file, or a dict with its keys. Paths in a dict start from the working
            folder.
        M: The most facets that the ball may cross, or "all".
        rho: The radius of the ball of deviations.
        samples: The number of samples, K.
        discard: Leave out up to this many samples, those that cost most.
        seed: The seed of all draws.
        beta: The chance that a certificate fails.
        method: The solver.
        selection: How the relaxed facets are chosen.
        set: Any keys of the scenario, such as {"constraints.grid.upper.samples": array}.
        trace: Keep the iterates, for trace.csv and the report.
        best_effort: If no plan fits, return the one that overloads the uncertain limits least. It
            has no certificate: that is a warning, and `Result.verdict` raises it.
        out: A folder to save the result in. Without it nothing is written.
        threads: The default is all cores. Results do not depend on it.

    Raises:
        InputError, FileError, InfeasibleError, UnboundedError or NotConvergedError. A target that
        is not met is a warning, and `Result.verdict` raises it.
    """
    given = given_scenario(
        scenario,
        set,
        M=M,
        rho=rho,
        samples=samples,
        discard=discard,
        seed=seed,
        beta=beta,
        method=method,
        selection=selection,
    )
    folder = path_if_given("out", out)
    thread_count = typed_if_given("threads", threads)
    result = Result(_native.solve(given, bool(trace), bool(best_effort), thread_count))
    if folder is not None:
        result.save(folder)
    warn_of(result._cautions())
    return result


def sweep(
    scenario: Scenario,
    *,
    M: Iterable[Relaxation] | Relaxation | None = None,
    rho: Iterable[float] | float | None = None,
    samples: Iterable[int] | int | None = None,
    discard: Iterable[int] | int | None = None,
    seed: Iterable[int] | int | None = None,
    vary: Mapping[str, Iterable[float]] | None = None,
    epsilon: float | None = None,
    beta: float | None = None,
    method: Method | None = None,
    selection: Rule | None = None,
    set: Mapping[str, Any] | None = None,
    trace: bool = False,
    slice: Sequence[int] | None = None,
    out: Path | None = None,
    threads: int | None = None,
) -> Sweep:
    """Solve every combination of the lists `M`, `rho`, `samples`, `discard`, `seed` and `vary`.

    A point that is infeasible or does not converge is no error, and has its own `status`. The
    other keywords are those of `solve`.

    Args:
        vary: Values for any keys that take a number, as {"constraints.site.upper": [100, 150]}.
        epsilon: The risk that `Sweep.cheapest` must meet. If no point does, that is a warning, and
            `Sweep.verdict` raises it.
        slice: The two coordinates of z, from 1, that show the regions in the report.
        out: A folder to save the sweep in. A run that was interrupted resumes there.
    """
    given = given_scenario(scenario, set, beta=beta, method=method, selection=selection)
    lists = GivenLists(
        relaxed=typed_list("M", M),
        discard=typed_list("discard", discard),
        rho=typed_list("rho", rho),
        samples=typed_list("samples", samples),
        seed=typed_list("seed", seed),
        vary=typed_assignments("vary", vary),
        epsilon=typed_if_given("epsilon", epsilon),
        trace=bool(trace),
        slice=typed_slice(slice),
    )
    folder = path_if_given("out", out)
    outcome = Sweep(_native.sweep(given, lists, folder, typed_if_given("threads", threads)))
    warn_of(outcome._cautions())
    return outcome


def validate(
    scenario: Scenario,
    *,
    trials: int = 100,
    M: Relaxation | None = None,
    rho: float | None = None,
    samples: int | None = None,
    discard: int | None = None,
    seed: int | None = None,
    beta: float | None = None,
    method: Method | None = None,
    selection: Rule | None = None,
    set: Mapping[str, Any] | None = None,
    out: Path | None = None,
    threads: int | None = None,
) -> Validation:
    """Repeat the whole experiment with fresh samples, and count how often each certificate fails.

    A certificate that fails significantly more often than `beta` allows is a warning, and
    `Validation.verdict` raises it. The other keywords are those of `solve`.

    Args:
        trials: The number of repeats.
        out: A folder to save the trials in. A run that was interrupted resumes there.
    """
    given = given_scenario(
        scenario,
        set,
        M=M,
        rho=rho,
        samples=samples,
        discard=discard,
        seed=seed,
        beta=beta,
        method=method,
        selection=selection,
    )
    repeats = typed("trials", trials)
    folder = path_if_given("out", out)
    outcome = Validation(
        _native.validate(given, repeats, folder, typed_if_given("threads", threads))
    )
    warn_of(outcome._cautions())
    return outcome
