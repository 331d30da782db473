"""`roll` and `verify_ledger`, and what they return."""

import datetime
import html
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from . import _native
from ._errors import warn_of
from ._given import (
    GivenFolder,
    GivenRoll,
    Path,
    Scenario,
    given_scenario,
    path_if_given,
    path_text,
    typed_if_given,
)
from ._outcome import Report
from ._records import RollDay
from ._results import Result
from ._solving import Method, Relaxation, Rule
from ._times import date_for_flag, days_for_flag
from ._typed import from_json

Ledger = tuple[str, str, str, tuple[str, list[tuple[str, str]]]]


@dataclass(frozen=True, kw_only=True, repr=False)
class Roll:
    """A ledger of days. It prints as the summary of `gne-robust roll`."""

    days: list[RollDay]
    """The lines of days.csv. `pandas.DataFrame` takes them."""
    newest: Result | None
    """The plan of the last day, if this call made it. `verify` reads an earlier call's."""
    cuts: int
    """The promised plans that were cut."""
    alerts: int
    """The days with no promise."""
    record: dict[str, Any]
    """All figures of roll.json."""
    warnings: tuple[str, ...]
    """What to know before relying on it."""
    _summary: str
    _report: Report

    def report(self) -> Report:
        """The report of the ledger."""
        return self._report

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self._summary)}</pre>{self._report._repr_html_()}"


def roll_of(ledger: Ledger, newest: _native.Solution | None) -> Roll:
    record_text, days, summary, (page, figures) = ledger
    record = json.loads(record_text)
    return Roll(
        days=[from_json(RollDay, day) for day in json.loads(days)],
        newest=None if newest is None else Result(newest),
        cuts=record["cuts"],
        alerts=record["alerts"],
        record=record,
        warnings=tuple(record["warnings"]),
        _summary=summary.rstrip(),
        _report=Report(page, dict(figures)),
    )


def roll(
    scenario: Scenario,
    *,
    out: Path,
    epsilon: float | None = None,
    burst: float | None = None,
    window: int | datetime.timedelta | None = None,
    lag: int | datetime.timedelta | None = None,
    from_: str | datetime.date | None = None,
    until: str | datetime.date | None = None,
    policy: Literal["balance", "samples"] | None = None,
    restart: bool = False,
    M: Relaxation | None = None,
    rho: float | None = None,
    discard: int | None = None,
    beta: float | None = None,
    method: Method | None = None,
    selection: Rule | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> Roll:
    """Plan each day that a ledger lacks, from what was known before that day.

    In any T consecutive days, at most epsilon * T + burst of the promised plans are cut. That holds
    on any data. It bounds a count, and not the probability that tomorrow's plan is cut.

    A keyword that is None is taken from the ledger. The other keywords are those of `solve`.

    Args:
        out: The folder of the ledger. A later call goes on with it.
        epsilon: The share of days on which a promised plan may be cut.
        burst: The cuts that any stretch of days may have beyond that share. The default is 10.
        window: The earlier days that a plan rests on. The default is 60.
        lag: A plan knows the measurements up to so many days before its own. The default is 1.
        from_: The first day to plan. The default is the first with a whole window.
        until: The last day to plan. The default is `lag` days after the last measurement.
        policy: "samples" replays the scenario's own method on the window, with no guarantee.
        restart: Begin a new ledger, and move the earlier one aside.
    """
    given = given_scenario(
        scenario, set, M=M, rho=rho, discard=discard, beta=beta, method=method, selection=selection
    )
    flags = GivenRoll(
        epsilon=typed_if_given("epsilon", epsilon),
        burst=typed_if_given("burst", burst),
        window=typed_if_given("window", days_for_flag("window", window)),
        lag=typed_if_given("lag", days_for_flag("lag", lag)),
        first=typed_if_given("from_", date_for_flag("from_", from_)),
        until=typed_if_given("until", date_for_flag("until", until)),
        policy=typed_if_given("policy", policy),
        restart=bool(restart),
    )
    workers = typed_if_given("threads", threads)
    outcome = roll_of(*_native.roll(given, flags, path_text("out", out), workers))
    warn_of(outcome.warnings)
    return outcome


def verify_ledger(folder: Path, *, data: Path | None = None, threads: int | None = None) -> Roll:
    """Check the ledger of a roll, and return it.

    Its scores and its newest day are checked as far as their data are still there.

    Args:
        folder: The folder that `roll` wrote.
        data: The scenario's folder, if its data files have moved.
        threads: The default is all cores.

    Raises:
        CheckError: The ledger is not true.
    """
    given = GivenFolder(path_text("folder", folder), path_if_given("data", data), None)
    outcome = roll_of(_native.verify_ledger(given, typed_if_given("threads", threads)), None)
    warn_of(outcome.warnings)
    return outcome
