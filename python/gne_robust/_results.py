"""What `solve`, `sweep` and `validate` return."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _native
from ._certificates import Certificates
from ._given import typed_slice
from ._outcome import Outcome, Report
from ._records import (
    ActiveRow,
    BestEffort,
    CutDay,
    DiscardedSample,
    Equilibrium,
    HoldoutMonth,
    Region,
    Selection,
    SweepPoint,
    Tally,
    Timing,
    Totals,
    Trial,
)
from ._typed import from_json, optional

# numpy is imported when an array is asked for, so that the command starts without it.
if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

FACET_COLUMNS = {
    "constraint": object,
    "side": object,
    "row": "int64",
    "sample": "int64",
    "source": object,
    "role": object,
    "multiplier": float,
    "distance": float,
    "crossing": bool,
    "intersecting": bool,
    "b": float,
}
GROUP_COLUMNS = {"limit": object, "entry": object}
LIMIT_COLUMNS = {
    "constraint": object,
    "limit": object,
    "entry": "int64",
    "side": object,
    "planned": float,
    "base": float,
    "bound": float,
    "price": float,
    "overload": float,
    "source": object,
}
AGENT_COLUMNS = {
    "agent": object,
    "group": object,
    "energy": float,
    "shortfall": float,
    "energy_cost": float,
    "congestion_cost": float,
    "source": object,
}
PRICE_COLUMNS = {"group": object, "entry": "int64", "energy": float, "congestion": float}
STORAGE_COLUMNS = {
    "agent": object,
    "entry": object,
    "charge": float,
    "discharge": float,
    "stored": float,
}
TALLIED = ("a_priori", "support", "a_posteriori", "calibrated", "holdout")


def table_of(lines: list[dict[str, Any]], columns: Mapping[str, Any]) -> np.recarray[Any, Any]:
    """As in the files, an entry that has a time of day goes by that."""
    import numpy as np

    if any(line.get("time") for line in lines):
        lines = [line | {"entry": line.get("time") or line.get("entry")} for line in lines]
        columns = {**columns, "entry": object}
    cells = [tuple(line.get(name) for name in columns) for line in lines]
    return np.array(cells, dtype=list(columns.items())).view(np.recarray)


class Result(Outcome[_native.Solution]):
    """An equilibrium that has passed the independent check, with its region and certificates.

    It prints as the summary of `gne-robust solve`. The arrays are copies: changing them changes
    nothing that is saved or certified.
    """

    @cached_property
    def x(self) -> NDArray[np.float64]:
        """A row for each agent. A decision that is shorter than the longest ends in NaN."""
        return self._live.x()

    @cached_property
    def decisions(self) -> NDArray[np.float64]:
        """All of x in one list, agent after agent, as a game's functions get it."""
        return self._live.decisions()

    @cached_property
    def epsilon(self) -> float | None:
        """The risk to quote. None when there is no certificate."""
        return self._live.epsilon()

    @cached_property
    def facets(self) -> np.recarray[Any, Any]:
        """The columns of region.csv, but for the `normals`. `pandas.DataFrame` takes it."""
        is_on_groups = self.region is not None and self.region.space == "groups"
        columns = FACET_COLUMNS | GROUP_COLUMNS if is_on_groups else FACET_COLUMNS
        return table_of(self.record["facets"], columns)

    @cached_property
    def limits(self) -> np.recarray[Any, Any]:
        """The columns of limits.csv: each row's load, bound and congestion price."""
        return table_of(json.loads(self._live.limits()), LIMIT_COLUMNS)

    @cached_property
    def agents(self) -> np.recarray[Any, Any]:
        """The columns of agents.csv: what each agent gets and pays. Empty unless aggregative."""
        return table_of(json.loads(self._live.agents()), AGENT_COLUMNS)

    @cached_property
    def prices(self) -> np.recarray[Any, Any]:
        """The columns of prices.csv: each group's prices in each entry."""
        return table_of(json.loads(self._live.prices()), PRICE_COLUMNS)

    @cached_property
    def storage(self) -> np.recarray[Any, Any]:
        """The columns of storage.csv: what each battery charges, discharges and holds."""
        return table_of(json.loads(self._live.storage()), STORAGE_COLUMNS)

    @cached_property
    def times(self) -> tuple[str, ...]:
        """The time of day of each column of `x`. Empty without a horizon."""
        return tuple(self._live.times())

    @cached_property
    def totals(self) -> Totals | None:
        """The plan in energy and money. None without a horizon."""
        return optional(Totals, self.record.get("totals"))

    @cached_property
    def best_effort(self) -> BestEffort | None:
        """None unless no plan fits, and this is the best-effort one, which has no certificate."""
        return optional(BestEffort, self.record.get("best_effort"))

    @cached_property
    def normals(self) -> NDArray[np.float64]:
        """A row a for each facet a·z ≤ b, scaled to unit dual norm."""
        return self._live.normals()

    @cached_property
    def bounds(self) -> NDArray[np.float64]:
        """b for each facet. A lower side has its signs reversed."""
        return self.facets["b"].copy()

    @cached_property
    def multipliers(self) -> NDArray[np.float64]:
        """For each facet, at unit dual norm. `limits` has the prices in the scenario's units."""
        return self.facets["multiplier"].copy()

    @cached_property
    def equilibrium(self) -> Equilibrium:
        """The aggregate, the residual and the costs."""
        return from_json(Equilibrium, self.record["equilibrium"])

    @cached_property
    def region(self) -> Region | None:
        """None when nothing is uncertain."""
        return optional(Region, self.record["region"])

    @cached_property
    def selection(self) -> Selection | None:
        """None when nothing is uncertain."""
        return optional(Selection, self.record["selection"])

    @cached_property
    def certificates(self) -> Certificates | None:
        """None when nothing is uncertain."""
        return optional(Certificates, self.record["certificates"])

    @cached_property
    def deterministic(self) -> list[ActiveRow]:
        """The deterministic rows that have a multiplier."""
        return [from_json(ActiveRow, row) for row in self.record["deterministic"]]

    @cached_property
    def discarded(self) -> list[DiscardedSample]:
        """The samples that were left out."""
        return [from_json(DiscardedSample, sample) for sample in self.record["discarded"]]

    @cached_property
    def cut_days(self) -> list[CutDay]:
        """The held-out days that cut the region. Empty unless the holdout has dates."""
        days = self.record.get("holdout_days", {})
        return [from_json(CutDay, day) for day in days.get("cut", [])]

    @cached_property
    def holdout_months(self) -> list[HoldoutMonth]:
        """Their share in each month."""
        days = self.record.get("holdout_days", {})
        return [from_json(HoldoutMonth, month) for month in days.get("months", [])]

    @cached_property
    def timing(self) -> Timing:
        """Seconds in each step."""
        return from_json(Timing, self.record["timing"])

    def report(self, slice: Sequence[int] | None = None) -> Report:
        """Draw the report. `slice` is the two coordinates of z, from 1, that show the region."""
        page, figures = self._live.report(typed_slice(slice))
        return Report(page, dict(figures))


class Sweep(Outcome[_native.Sweep]):
    """The points of a sweep. It prints as the table of `gne-robust sweep`."""

    @cached_property
    def points(self) -> list[SweepPoint]:
        """With M running fastest, then discard, rho, K, seed and the varied keys."""
        return [from_json(SweepPoint, point) for point in self.record["points"]]

    @cached_property
    def cheapest(self) -> SweepPoint | None:
        """The cheapest point that meets the risk `epsilon`, if that was given and any does."""
        number: int | None = self.record["cheapest"]
        return None if number is None else self.points[number - 1]

    @cached_property
    def epsilon_simultaneous(self) -> float | None:
        """With confidence 1 - beta, no point's risk is above this."""
        epsilon: float | None = self.record["epsilon_simultaneous"]
        return epsilon


class Validation(Outcome[_native.Validation]):
    """The trials of a validation. It prints as the table of `gne-robust validate`."""

    @cached_property
    def trials(self) -> list[Trial]:
        """`pandas.DataFrame` takes them."""
        return [from_json(Trial, trial) for trial in json.loads(self._live.trials())]

    @cached_property
    def tallies(self) -> dict[str, Tally]:
        """How each certificate that was given fared, by its name in `Certificates`."""
        return {name: from_json(Tally, self.record[name]) for name in TALLIED if self.record[name]}

    @cached_property
    def paper(self) -> Tally | None:
        """How the paper's Theorem 3 fared. It is no certificate, and has no part in the verdict."""
        return optional(Tally, self.record["paper"])
