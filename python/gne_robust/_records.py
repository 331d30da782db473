"""The figures of solves, sweeps, validations and rolls. Each field has its name in the files."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["solved", "infeasible", "not-converged", "risk-not-met"]
Monotonicity = Literal["proved", "declared", "tested", "refuted"]


@dataclass(frozen=True, kw_only=True)
class BetterResponse:
    """A decision that costs one agent less than its own, within every constraint of the solve."""

    agent: int
    """Counted from 1."""
    gain: float
    decision: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Equilibrium:
    """The equilibrium in brief."""

    agents: int
    aggregate: tuple[float, ...] | None
    """The mean of the decisions. None when they differ in size."""
    residual: float
    """The scaled residual that the independent check found."""
    potential: float | None
    """The function whose gradient is F, per agent. None when there is none."""
    social_cost: float | None
    """The mean of the agents' costs. None when the game does not state them."""
    better_response: BetterResponse | None = None
    """If there is one, the point is only stationary, and no equilibrium."""


@dataclass(frozen=True, kw_only=True)
class Region:
    """The ball around the equilibrium, in the space z that the facets act on."""

    space: Literal["aggregate", "groups", "joint"]
    """Whether z is the mean of the decisions, or all of x."""
    centre: tuple[float, ...]
    radius: float
    """In z."""
    rho: float
    """In x."""
    norm: Literal["1", "2", "inf"]
    M: int | Literal["all"]
    facets_crossing: int
    """Facets whose hyperplane passes through the ball."""
    facets_intersecting: int
    """Those of them whose face does."""
    monotonicity: Monotonicity = "tested"
    """How well the game is known to be monotone."""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """How the relaxed facets were chosen."""

    rule: Literal["multipliers", "optimal", "staged"]
    tie: bool
    """Whether the multipliers tied."""
    gap: float | None
    """The potential above the best proved lower bound."""
    discard: int
    """The most samples that might be discarded."""


@dataclass(frozen=True, kw_only=True)
class ActiveRow:
    """A deterministic row that has a multiplier."""

    constraint: str
    side: Literal["lower", "upper"]
    row: int
    multiplier: float
    limit: str | None = None
    entry: int | None = None
    time: str | None = None


@dataclass(frozen=True, kw_only=True)
class Totals:
    """A day's plan in energy and money, over all agents."""

    delivered: float
    """What the vehicles get."""
    shortfall: float
    """What they asked for and do not get."""
    energy_cost: float
    shortfall_cost: float
    total_cost: float
    """The sum of those two costs."""
    congestion_cost: float
    """What the agents pay on top, at the congestion prices."""


@dataclass(frozen=True, kw_only=True)
class BestEffort:
    """What stands in place of the certificates when no plan fits. `Result.limits` has each row."""

    overloaded: int
    """How many rows the plan passes, in their tightest samples."""
    overload: float
    """The most by which it passes one."""


@dataclass(frozen=True, kw_only=True)
class DiscardedSample:
    """A sample that was left out."""

    sample: int
    source: str | None
    """Its file or array, and its line or date. None when it is drawn."""


@dataclass(frozen=True, kw_only=True)
class Timing:
    """Seconds in each step."""

    read: float
    solve: float
    certify: float


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    """A line of sweep.csv. Figures are None where they do not apply, or it was not solved."""

    M: int | Literal["all"]
    discard: int
    rho: float
    K: int
    seed: int
    status: Status
    message: str | None
    """Why it was not solved."""
    epsilon_simultaneous: float | None
    """The risk to quote: with beta shared among all points, so that any of them may be chosen."""
    social_cost: float | None
    potential: float | None
    price_of_robustness: float | None
    """The cost above that of the untightened game."""
    relative_price_of_robustness: float | None
    facets_crossing: int | None
    facets_intersecting: int | None
    tie: bool | None
    gap: float | None
    volume_share: float | None
    """The share of the ball's volume that the region keeps."""
    volume_share_error: float | None
    discarded: int | None
    support_size: int | None
    beta: float
    """The chance that one of the bounds below fails. They hold for this point alone."""
    epsilon_a_priori: float | None
    epsilon_support: float | None
    epsilon_a_posteriori: float | None
    epsilon_holdout: float | None
    epsilon_paper: float | None
    """The figure of the paper's Theorem 3, which is no guarantee."""
    holdout_risk: float | None
    """The share of the holdout samples that cut the region."""
    monotonicity: Monotonicity | None = None
    epsilon_calibrated: float | None = None
    margin: float | None = None
    """With calibrated limits, in standard deviations."""
    varied: dict[str, float] = field(default_factory=dict, hash=False)
    """The value of each key that the sweep varies."""
    totals: Totals | None = None
    """None without a horizon."""


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A line of trials.csv."""

    trial: int
    seed: int
    status: Status
    risk: float | None
    """The share of the test samples that cut the region."""
    risk_of_equilibrium: float | None
    test_samples: int | None
    social_cost: float | None
    facets_crossing: int | None
    tie: bool | None
    support_size: int | None
    epsilon_a_priori: float | None
    epsilon_support: float | None
    epsilon_a_posteriori: float | None
    epsilon_holdout: float | None
    epsilon_paper: float | None
    """The figure of the paper's Theorem 3, which is no guarantee."""
    epsilon_calibrated: float | None = None
    margin: float | None = None
    """With calibrated limits, in standard deviations."""


@dataclass(frozen=True, kw_only=True)
class Tally:
    """How one bound fared in the trials."""

    mean_epsilon: float
    exceeded: int
    """Trials whose risk was above their epsilon."""
    share: float
    interval: tuple[float, float]
    """A 95% interval for that share."""
    significantly_above_beta: bool


@dataclass(frozen=True, kw_only=True)
class CutDay:
    """A held-out day that cuts the region, with the row that is passed most."""

    date: str
    constraint: str
    side: Literal["lower", "upper"]
    row: int
    limit: str | None = None
    entry: int | None = None
    time: str | None = None
    overload: float
    """How far the region passes that row."""
    overload_of_plan: float
    """How far the plan itself does."""
    source: str


@dataclass(frozen=True, kw_only=True)
class HoldoutMonth:
    """The held-out days of one month, in any year."""

    month: int
    days: int
    cuts: int
    share: float


@dataclass(frozen=True, kw_only=True)
class RollDay:
    """A line of days.csv. A figure is None where the day does not have it."""

    date: str
    status: Literal["promised", "alert"]
    cut: bool | None
    balance: float
    margin: float | None
    """In standard deviations of the forecast errors."""
    overload: float | None
    """The most by which the region passed a measured bound."""
    cost: float | None
    overload_of_plan: float | None
    """The most by which the plan itself did."""
    constraint: str | None
    """With the next three, the row of that overload."""
    limit: str | None
    entry: str | None
    side: Literal["lower", "upper"] | None
    headroom_granted: float | None
    """The room that the plan was given, as a mean over the uncertain rows."""
    headroom_measured: float | None
    measurement: Literal["awaited", "scored", "missing", "no-plan"]
    reason: str | None
    """Why it is an alert."""
