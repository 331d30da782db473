"""Generalised Nash and Wardrop equilibria under sampled constraints, with certified regions.

    result = gne_robust.solve("scenario.toml", M=2)
    result.x, result.epsilon

Each function is the command of `gne-robust` with its name, and its keywords are the flags. A
scenario is a path, or a dict with the keys of a scenario file. In a dict, an array or a data frame
stands wherever a constant or a file's name can.

Arrays count from 0. Numbers that name an agent, a row or a sample count from 1, as in the files.
"""

from ._certificates import (
    APosteriori,
    APriori,
    Bounds,
    Certificates,
    Conditional,
    Holdout,
    Plan,
    Support,
    Target,
)
from ._checking import certify, plan, verify
from ._errors import (
    CheckError,
    Error,
    FileError,
    InfeasibleError,
    InputError,
    NotConvergedError,
    ResultWarning,
    UnboundedError,
)
from ._native import VERSION as __version__
from ._outcome import Report
from ._records import (
    ActiveRow,
    BestEffort,
    BetterResponse,
    DiscardedSample,
    Equilibrium,
    Region,
    Selection,
    SweepPoint,
    Tally,
    Timing,
    Totals,
    Trial,
)
from ._results import Result, Sweep, Validation
from ._solving import solve, sweep, validate

__all__ = [
    "APosteriori",
    "APriori",
    "ActiveRow",
    "BestEffort",
    "BetterResponse",
    "Bounds",
    "Certificates",
    "CheckError",
    "Conditional",
    "DiscardedSample",
    "Equilibrium",
    "Error",
    "FileError",
    "Holdout",
    "InfeasibleError",
    "InputError",
    "NotConvergedError",
    "Plan",
    "Region",
    "Report",
    "Result",
    "ResultWarning",
    "Selection",
    "Support",
    "Sweep",
    "SweepPoint",
    "Tally",
    "Target",
    "Timing",
    "Totals",
    "Trial",
    "UnboundedError",
    "Validation",
    "__version__",
    "certify",
    "plan",
    "solve",
    "sweep",
    "validate",
    "verify",
]
