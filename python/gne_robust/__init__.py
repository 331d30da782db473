"""Generalised Nash and Wardrop equilibria under sampled constraints, with certified regions.

    result = gne_robust.solve("scenario.toml", M=2)
    result.x, result.epsilon

Each function is the command of `gne-robust` with its name, and its keywords are the flags. A
scenario is a path, or a dict with the keys of a scenario file. In a dict, an array or a data frame
stands wherever a constant or a file's name can. `Scenario` is the type of such a dict, and the
module `keys` has those of its tables.

Arrays count from 0. Numbers that name an agent, a row or a sample count from 1, as in the files.
"""

from ._certificates import (
    APosteriori,
    APriori,
    Bounds,
    Calibrated,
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
    CutDay,
    DiscardedSample,
    Equilibrium,
    HoldoutMonth,
    Region,
    RollDay,
    Selection,
    SweepPoint,
    Tally,
    Timing,
    Totals,
    Trial,
)
from ._results import Result, Sweep, Validation
from ._rolling import Roll, roll, verify_ledger
from ._solving import solve, sweep, validate
from .keys import Scenario

__all__ = [
    "APosteriori",
    "APriori",
    "ActiveRow",
    "BestEffort",
    "BetterResponse",
    "Bounds",
    "Calibrated",
    "Certificates",
    "CheckError",
    "Conditional",
    "CutDay",
    "DiscardedSample",
    "Equilibrium",
    "Error",
    "FileError",
    "Holdout",
    "HoldoutMonth",
    "InfeasibleError",
    "InputError",
    "NotConvergedError",
    "Plan",
    "Region",
    "Report",
    "Result",
    "ResultWarning",
    "Roll",
    "RollDay",
    "Scenario",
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
    "roll",
    "solve",
    "sweep",
    "validate",
    "verify",
    "verify_ledger",
]
