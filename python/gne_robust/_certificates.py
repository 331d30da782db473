"""Certificates and plans. Each field has its name in result.json."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class APriori:
    """The bound that is known before the samples are seen."""

    epsilon: float
    """The proved bound. It holds however the facets are chosen."""
    epsilon_paper: float
    """The figure of the paper's Theorem 3. It is no guarantee where it is below `epsilon`."""
    dimension: int
    """d in the paper's figure."""


@dataclass(frozen=True, kw_only=True)
class Support:
    """The bound by the samples that the equilibrium rests on."""

    epsilon: float
    samples: tuple[int, ...]
    """Their numbers, from 1. The discarded samples are among them."""


@dataclass(frozen=True, kw_only=True)
class APosteriori:
    """The bound by the samples that alone give the same region."""

    epsilon: float
    compression: tuple[int, ...]
    """Their numbers, from 1."""


@dataclass(frozen=True, kw_only=True)
class Calibrated:
    """The bound of limits that were set to meet a chosen risk."""

    epsilon: float
    margin: float
    """Each limit is planned so many standard deviations tighter than its mean."""
    fitted: int
    """The samples that gave the means and the standard deviations."""
    tested: int
    """The other samples, which tested the plan."""
    cuts: int
    """How many of those cut the region."""
    allowed: int
    """How many might."""


@dataclass(frozen=True, kw_only=True)
class Holdout:
    """The bound by samples that the solve did not see."""

    samples: int
    cuts: int
    """How many of them cut the region."""
    epsilon: float
    violations: int
    """How many the equilibrium itself violates."""
    epsilon_equilibrium: float
    """The bound for the equilibrium alone."""


@dataclass(frozen=True, kw_only=True)
class Target:
    """The confidence at a chosen risk. Each `beta_...` is one less the confidence by that bound."""

    epsilon: float
    confidence: float
    """By the quoted bound."""
    met: bool
    """Whether that is at least 1 - beta."""
    beta_a_priori: float | None
    beta_support: float | None
    beta_a_posteriori: float | None
    beta_holdout: float | None
    beta_paper: float | None
    """By the paper's Theorem 3, which is no guarantee."""
    beta_calibrated: float | None = None


@dataclass(frozen=True, kw_only=True)
class Conditional:
    """Bounds that hold if the game is monotone, which is not proved. They are no certificates."""

    a_priori: APriori | None
    support: Support | None


@dataclass(frozen=True, kw_only=True)
class Certificates:
    """With confidence 1 - beta, a new sample cuts the region with probability at most epsilon.

    Quote `epsilon`. Each of the other bounds holds alone, but the least of them does not.
    """

    K: int
    """The number of samples, with those that were discarded."""
    beta: float
    epsilon: float | None
    """None when there is no certificate."""
    quoted: Literal["a_priori", "support", "a_posteriori", "calibrated"] | None
    """The bound that `epsilon` is."""
    a_priori: APriori | None
    support: Support | None
    a_posteriori: APosteriori | None
    holdout: Holdout | None
    target: Target | None
    discarded: tuple[int, ...]
    """The numbers of the discarded samples, from 1."""
    conditional: Conditional | None = None
    """None unless the game's monotonicity is only tested."""
    assumes_monotone: bool = False
    """Whether the a priori and support bounds rest on the scenario's `game.monotone`."""
    calibrated: Calibrated | None = None
    """None unless the scenario asks for it."""


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """The bounds for given counts, with no result behind them. Those not asked for are None."""

    K: int
    beta: float
    epsilon: float
    """The first that there is of the three below."""
    a_priori: float | None
    support: float | None
    a_posteriori: float | None
    target: Target | None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The smallest number of samples at which the quoted certificate meets a risk."""

    samples: int
    epsilon: float
    beta: float
    largest_support: int | None
    """With stages or discarding, the size of the support that it allows for."""
    largest_compression: int | None = None
    """For the a posteriori bound, the size of the compression set that it allows for."""
    calibrated: bool = False
    """Whether the limits are calibrated. More samples then give a cheaper plan."""
