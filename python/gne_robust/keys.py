"""The keys of a scenario dict, so that editors complete them and type checkers find misspelt ones.

The tables are plain dicts when the program runs. scripts/python_keys.py writes this file from the
JSON Schema.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

from . import _kinds
from ._functions import Function

__all__ = [
    "Batteries",
    "Certificate",
    "Constraint",
    "Form",
    "Game",
    "Horizon",
    "Local",
    "Player",
    "Region",
    "Row",
    "Samples",
    "Scenario",
    "Solver",
    "Vehicles",
]


class Scenario(TypedDict, total=False):
    """A gne-robust scenario."""

    format: int | None
    """The version of this file's format."""
    game: Game
    horizon: Horizon
    vehicles: Vehicles
    batteries: Batteries
    local: Local
    constraints: Sequence[Constraint] | None
    samples: Samples
    region: Region
    solver: Solver
    certificate: Certificate


class Game(TypedDict, total=False):
    """The agents' costs."""

    kind: Literal["aggregative", "quadratic", "formula"] | None
    """It may be left out beside vehicles or batteries, whose game is aggregative."""
    equilibrium: Literal["wardrop", "nash"] | None
    """Aggregative: an agent counts its own effect on the aggregate (nash) or does not (wardrop)."""
    agents: int | None
    """Aggregative: N."""
    dimension: int | None
    """Aggregative: the number of entries in one decision."""
    C: _kinds.Numbers | Form | None
    """Aggregative: the price is C times the aggregate, plus d. A number or a list is a diagonal."""
    d: _kinds.Numbers | Form | None
    """Aggregative: the price at a zero aggregate."""
    price: str | None
    """Aggregative: the price of each entry as a formula in sigma, in place of C and d."""
    curvature: _kinds.Numbers | Form | None
    """Aggregative: each agent's own quadratic term."""
    linear: _kinds.Numbers | Form | None
    """Aggregative: each agent's own linear term."""
    group: _kinds.Names | Form | None
    """The name of each agent's group. Without it, each agent is a group."""
    seed: int | None
    """The seed of per-agent draws. It defaults to samples.seed."""
    monotone: bool | None
    """Declares that the game is monotone, where that cannot be proved. The certificates then assume
    it."""
    sizes: Sequence[int] | None
    """Quadratic: the number of entries in each player's decision."""
    H: _kinds.Numbers | Form | None
    """Quadratic: F(x) = Hx + h."""
    h: _kinds.Numbers | Form | None
    """Quadratic: F(0)."""
    players: Sequence[Player] | None
    """Quadratic or formula: each player's cost."""
    parameters: Mapping[str, _kinds.Numbers | Form] | None
    """Named numbers for all costs. For a price, a number or one value for each entry."""
    definitions: Mapping[str, str] | None
    """Named expressions, for the costs or the price and for each other."""
    gradient: Function | None
    """From all of x to F(x): each player's gradient of its own cost."""
    jacobian: Function | None
    """From x to the Jacobian of F. The default is to take differences."""
    total_cost: Function | None
    """From x to the sum of the players' costs."""


# Python reserves these words.
_FormKeywords = TypedDict("_FormKeywords", {"except": "Mapping[str, float] | None"}, total=False)


class Form(_FormKeywords, total=False):
    """A value from a file, a distribution, a table of samples or a shared variable."""

    file: _kinds.Table | None
    """A constant, from a text table, a workbook, or a Parquet, .npy, .mat or .mtx file."""
    samples: _kinds.Table | None
    """A file with a line for each sample."""
    distribution: (
        Literal[
            "uniform",
            "normal",
            "lognormal",
            "beta",
            "gamma",
            "weibull",
            "triangular",
            "student-t",
            "discrete",
        ]
        | None
    )
    variable: str | None
    """A name from samples.variables."""
    scale: _kinds.Numbers | Form | None
    """The value is offset + scale times the draw. A number, a list or a matrix. A constant from a
    file takes a number as its scale."""
    offset: _kinds.Numbers | Form | None
    low: _kinds.Numbers | Form | None
    high: _kinds.Numbers | Form | None
    mean: _kinds.Numbers | Form | None
    std: _kinds.Numbers | Form | None
    covariance: _kinds.Numbers | Form | None
    mu: _kinds.Numbers | Form | None
    """Lognormal: the mean of the logarithm."""
    sigma: _kinds.Numbers | Form | None
    """Lognormal: the standard deviation of the logarithm."""
    alpha: _kinds.Numbers | Form | None
    beta: _kinds.Numbers | Form | None
    shape: _kinds.Numbers | Form | None
    mode: _kinds.Numbers | Form | None
    df: _kinds.Numbers | Form | None
    """Student-t: the degrees of freedom."""
    values: _kinds.Numbers | Form | None
    weights: _kinds.Numbers | Form | None
    columns: Sequence[int | str] | None
    """Names, or numbers from 1. The default is all but leading dates, names or an index."""
    sheet: str | None
    """The sheet of a workbook."""
    array: str | None
    """The variable of a .mat file."""
    encoding: str | None
    """A code page such as "windows-1251", needed only for names that are not Western."""
    delimiter: str | None
    """Needed only where the file leaves it in doubt. A space means runs of spaces."""
    decimal: str | None
    """ "." or ",". Needed only where the file leaves it in doubt."""
    header: bool | None
    """Whether the first full line names the columns. Needed only where that is in doubt."""
    totals: bool | None
    """false says that a line which looks like totals is a sample."""
    period: Literal["day"] | None
    """Turns each day of a timestamp-and-value file into one sample. A constant takes the planned
    day's values."""
    incomplete: Literal["refuse", "skip"] | None
    """What to do with a day that has a missing or repeated time, or a line with a missing value."""
    date_order: Literal["dmy", "mdy", "ymd"] | None
    time: int | str | Sequence[int | str] | None
    """The column or columns of the stamp. Needed only where the file leaves that in doubt."""
    stamps: Literal["start", "end"] | None
    """Whether a stamp starts or ends its interval."""
    timezone: _kinds.Zone | None
    """The clock on which days are cut: a name such as "Europe/Berlin", or an offset such as
    "+01:00"."""
    file_timezone: _kinds.Zone | None
    """The clock of the stamps that have no offset."""
    where: _kinds.Conditions | None
    """Keeps the lines with these values in these columns."""
    missing: int | float | str | Sequence[int | float | str] | None
    """Numbers or words that stand for no value, such as -9999."""
    blank: float | None
    """The number that an empty cell or a word such as NaN stands for, as 0 does for a solar
    inverter at night."""
    step: _kinds.Length | None
    """The time between a sample's entries, such as "1h". The default is the file's own."""
    combine: Literal["mean", "min", "max", "sum"] | None
    """How the readings within a step become one number. The default is their mean, or with
    `cumulative` their sum."""
    hold: _kinds.Length | None
    """For a log of changes: each reading holds until the next, for at most this long, such as
    "2h"."""
    cumulative: bool | None
    """Whether the values are a meter's running total, whose differences are wanted."""
    forecast: Literal["previous"] | Form | None
    """Beside `samples` with dates. Each sample is then the planned day's forecast plus an earlier
    day's error."""


class Player(TypedDict, total=False):
    """One player of a quadratic or formula game."""

    name: str | None
    """What the outputs call the player."""
    Q: _kinds.Numbers | Form | None
    """Quadratic: the cost is 0.5 x'Qx + c'x, on the whole of x."""
    c: _kinds.Numbers | Form | None
    """Quadratic: the linear term."""
    variables: Sequence[str] | None
    """Formula: the names of the player's own entries."""
    cost: str | None
    """Formula: the cost, with + - * / ^, exp, log and sqrt."""
    parameters: Mapping[str, float] | None
    """Formula: named numbers for this cost alone."""


class Horizon(TypedDict, total=False):
    """The day that is planned. It runs for 24 hours on the local clock."""

    start: _kinds.TimeOfDay | None
    """The time of day at which it starts, such as "12:00". The default is midnight."""
    step: _kinds.Length | None
    """The length of an entry, such as "15min"."""
    date: _kinds.Date | None
    """The date on which it starts, such as "2025-06-10". Only earlier days are samples."""
    timezone: _kinds.Zone | None
    """The local clock: a name such as "Europe/Berlin", or an offset such as "+01:00"."""


class Vehicles(TypedDict, total=False):
    """A table with a line for each charging session. A key defaults to the column of its own
    name."""

    file: _kinds.Table | None
    """A text table, a workbook or a Parquet file."""
    name: str | None
    """What the outputs call the vehicle. Without it, vehicles are numbered."""
    arrival: _kinds.TimeOfDay | Sequence[str] | None
    """A column of times of day or timestamps, a column of dates and one of times, or one time for
    all."""
    departure: _kinds.TimeOfDay | Sequence[str] | None
    """The same for the departure."""
    energy: float | str | None
    """What the vehicle is to get, in kWh."""
    power: float | str | None
    """The most that it can draw, in kW."""
    group: str | None
    """Its group, such as its feeder."""
    shortfall: float | str | None
    """The price of each kWh that is not delivered. Without it, all must be."""
    where: _kinds.Conditions | None
    """Keeps the lines with these values in these columns."""
    sheet: str | None
    """The sheet of a workbook."""
    encoding: str | None
    """A code page such as "windows-1251", needed only for names that are not Western."""
    delimiter: str | None
    """Needed only where the file leaves it in doubt."""
    decimal: str | None
    """ "." or ",". Needed only where the file leaves it in doubt."""
    date_order: Literal["dmy", "mdy", "ymd"] | None
    file_timezone: _kinds.Zone | None
    """The clock of the timestamps that have no offset, if that is not the local one."""


class Batteries(TypedDict, total=False):
    """A table with a line for each battery. A key defaults to the column of its own name."""

    file: _kinds.Table | None
    """A text table, a workbook or a Parquet file."""
    name: str | None
    """What the outputs call the battery. Without it, batteries are numbered after the vehicles."""
    capacity: float | str | None
    """The most that it can hold, in kWh."""
    power: float | str | None
    """The most that it can charge or discharge, in kW."""
    initial: float | str | None
    """What it holds at the start, in kWh."""
    final: float | str | None
    """The least that it holds at the end. The default is `initial`."""
    efficiency: float | str | None
    """The share of the energy that is kept, each way. The default is 1."""
    group: str | None
    """Its group, such as its feeder."""
    where: _kinds.Conditions | None
    """Keeps the lines with these values in these columns."""
    sheet: str | None
    """The sheet of a workbook."""
    encoding: str | None
    """A code page such as "windows-1251", needed only for names that are not Western."""
    delimiter: str | None
    """Needed only where the file leaves it in doubt."""
    decimal: str | None
    """ "." or ",". Needed only where the file leaves it in doubt."""


class Local(TypedDict, total=False):
    """Each agent's own set."""

    lower: _kinds.Numbers | Form | None
    """The least value of each entry."""
    upper: _kinds.Numbers | Form | None
    """The greatest value of each entry."""
    total: _kinds.Numbers | Form | None
    """What each agent's entries sum to."""
    rows: Sequence[Row] | None


class Row(TypedDict, total=False):
    """Further rows of an agent's own set: lower <= A x_i <= upper."""

    A: _kinds.Numbers | Form | None
    lower: _kinds.Numbers | Form | None
    upper: _kinds.Numbers | Form | None
    agents: Sequence[int] | None
    """The agents that have these rows, counted from 1. The default is all."""
    per_agent: bool | None
    """Whether line k of A holds the matrix of agent k, row after row."""


class Constraint(TypedDict, total=False):
    """A block of shared limits: lower <= A z + base <= upper."""

    name: str | None
    """What the outputs call the block."""
    on: Literal["aggregate", "sum", "groups", "joint"] | None
    A: _kinds.Numbers | Form | None
    """The default is the identity."""
    weights: _kinds.Numbers | Form | None
    """On groups: a row for each limit and a column for each group. The default is a limit for each
    group."""
    tree: _kinds.Names | Form | None
    """On groups: each node and its parent. A node's limit is on itself and on all that hangs below
    it."""
    base: _kinds.Numbers | Form | None
    """The load of others, which counts against the limits. On groups it is given for each group."""
    lower: _kinds.Numbers | Form | None
    upper: _kinds.Numbers | Form | None


# Python reserves these words.
_SamplesKeywords = TypedDict("_SamplesKeywords", {"from": "_kinds.Date | None"}, total=False)


class Samples(_SamplesKeywords, total=False):
    """Which samples are used."""

    count: int | None
    """K. With sample files it defaults to all their lines."""
    seed: int | None
    holdout: int | None
    """Further draws, or lines set aside by a seeded shuffle, that test the result."""
    discard: int | None
    """Leaves out up to this many samples, those that cost most. The certificate allows for them."""
    every: int | None
    """Keeps every n-th line of the sample files."""
    last: int | None
    """Keeps only the latest so many samples of the files."""
    until: _kinds.Date | None
    """The last day that is kept."""
    months: Sequence[int] | None
    """The months that are kept, from 1 to 12."""
    weekdays: Sequence[str] | None
    """The days of the week that are kept, such as ["mon", "tue"]."""
    holdout_from: _kinds.Date | None
    """The days from this one on are the holdout."""
    variables: Mapping[str, _kinds.Numbers | Form] | None
    """Draws that several places share."""


class Region(TypedDict, total=False):
    """The deviations from the plan that the guarantee covers."""

    rho: float | None
    """How far all agents together may deviate from the plan, in the units of their decisions."""
    norm: Literal[1, 2, "1", "2", "inf"] | float | None
    M: Literal["all"] | int | None
    """How many uncertain limits need not leave room for the whole ball of deviations."""
    selection: Literal["multipliers", "optimal", "staged"] | None
    tightening: Literal["exact", "sphere"] | None


class Solver(TypedDict, total=False):
    """How the equilibrium is found."""

    method: Literal["auto", "primal-dual"] | None
    """The default is auto, or primal-dual if tau, zeta or xi is given."""
    tau: float | None
    """Primal-dual: the step size."""
    zeta: float | None
    """Primal-dual: the least gap between positive multipliers."""
    xi: float | None
    """Primal-dual: the step below which the iteration counts as stopped."""
    start: _kinds.Numbers | Form | None
    """Primal-dual: the first iterate, per agent."""
    tolerance: float | None
    """The largest scaled residual that is accepted."""
    max_iterations: int | None
    """The most iterations for one convex problem."""
    time_limit: float | None
    """Seconds."""


class Certificate(TypedDict, total=False):
    """The confidence and the risk that are asked for."""

    beta: float | None
    """The chance that a certificate fails."""
    epsilon: float | None
    """A target risk. Without samples.count, enough samples are drawn to meet it."""
    method: Literal["a-priori", "support", "a-posteriori", "calibrated"] | None
    """Which bound to quote. The default depends on the scenario, and never on its samples."""
