"""The benchmark's problems: each is written as a scenario for gne-robust, and as matrices for the peers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sparse
from numpy.typing import NDArray

Array = NDArray[np.float64]
HOURS = 24


@dataclass
class Program:
    """F(v) = Hv + h over lower <= v <= upper, E v = e and row_lower <= G v <= row_upper."""

    H: Any
    h: Array
    lower: Array
    upper: Array
    E: Any
    e: Array
    G: Any
    row_lower: Array
    row_upper: Array
    centre: slice  # the entries of v that gne-robust reports as region.centre

    def violation(self, v: Array) -> float:
        rows = self.G @ v
        parts = [self.lower - v, v - self.upper, abs(self.E @ v - self.e), self.row_lower - rows, rows - self.row_upper]
        return max(float(part.max(initial=0.0)) for part in parts)


def save(folder: Path, text: str, **arrays: Array) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.toml").write_text(text)
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)


class Fleet:
    """Vehicles that charge over 24 hours under a sampled cap on their mean power."""

    RADIUS = 0.05

    def __init__(self, agents: int, curved: bool = True, nash: bool = False, ramp: float | None = None) -> None:
        random, hours = np.random.default_rng(1), np.arange(HOURS)
        self.agents, self.nash, self.ramp = agents, nash, ramp
        self.d = 2 + np.sin(2 * np.pi * hours / HOURS)
        self.power = random.uniform(3, 7, (agents, 1)) * (random.random((agents, HOURS)) < 0.7)
        self.total = random.uniform(0.1, 0.35, agents) * self.power.sum(axis=1)
        self.curvature = random.uniform(0.05, 0.5, (agents, 1)) * curved
        self.caps = 1.35 + 0.05 * np.cos(6 * np.pi * hours / HOURS) + random.uniform(0, 0.3, (2000, HOURS))
        self.steps = np.diff(np.eye(HOURS), axis=0)

    def local(self) -> tuple[str, dict[str, Array]]:
        """The keys of [local], and the arrays that they name."""
        text = 'lower = 0\nupper = { file = "power.npy" }\ntotal = { file = "total.npy" }'
        if self.ramp:
            text += f'\n[[local.rows]]\nA = {{ file = "steps.npy" }}\nlower = {-self.ramp}\nupper = {self.ramp}'
        return text, {"power": self.power, "total": self.total, "steps": self.steps}

    def write(self, folder: Path, root_price: bool = False) -> None:
        """The peers' program is that of the linear price."""
        price = f"C = 0.5\nd = {self.d.tolist()}"
        if root_price:
            price = f'price = "2 * sqrt(base + sigma)"\nparameters = {{ base = {self.d.tolist()} }}'
        local, arrays = self.local()
        text = f"""
            [game]
            kind = "aggregative"
            equilibrium = "{"nash" if self.nash else "wardrop"}"
            agents = {self.agents}
            dimension = {HOURS}
            {price}
            curvature = {{ file = "curvature.npy" }}
            [local]
            {local}
            [[constraints]]
            on = "aggregate"
            upper = {{ samples = "caps.npy" }}
            [region]
            rho = {self.RADIUS * self.agents}
            norm = 1
        """
        save(folder, text, curvature=self.curvature, caps=self.caps, **arrays)

    def variables(self, x: Array) -> Array:
        """The program's variables, from a row of decisions for each agent."""
        return np.concatenate([x.ravel(), x.mean(axis=0)])

    def program(self) -> Program:
        """The sparse QP in x and sigma, with the samples already reduced to one cap an hour."""
        n, size, free = self.agents, self.agents * HOURS, np.full(HOURS, np.inf)
        own = np.repeat(self.curvature[:, 0], HOURS) + self.nash * 0.5 / n
        mean = sparse.hstack([sparse.kron(np.ones((1, n)), sparse.eye(HOURS)), -n * sparse.eye(HOURS)])
        totals = sparse.hstack([sparse.kron(sparse.eye(n), np.ones((1, HOURS))), sparse.csc_matrix((n, HOURS))])
        steps = sparse.kron(sparse.eye(n), sparse.csc_matrix(self.steps)) if self.ramp else sparse.csc_matrix((0, size))
        limit = np.full(steps.shape[0], self.ramp or 0.0)
        return Program(
            H=sparse.diags(np.concatenate([own, np.full(HOURS, 0.5 * n)])).tocsc(),
            h=np.concatenate([np.zeros(size), n * self.d]),
            lower=np.concatenate([np.zeros(size), -free]),
            upper=np.concatenate([self.power.ravel(), self.caps.min(axis=0) - self.RADIUS]),
            E=without_zeros(sparse.vstack([mean, totals])),
            e=np.concatenate([np.zeros(HOURS), self.total]),
            G=without_zeros(sparse.hstack([steps, sparse.csc_matrix((steps.shape[0], HOURS))])),
            row_lower=-limit,
            row_upper=limit,
            centre=slice(size, None),
        )


class Batteries(Fleet):
    """The fleet with no total. Each battery also discharges, stays between empty and full, and ends 80% full."""

    def __init__(self, agents: int, curved: bool = True) -> None:
        super().__init__(agents, curved)
        random = np.random.default_rng(2)
        size = random.uniform(20, 40, (agents, 1))
        start = random.uniform(0.2, 0.6, (agents, 1)) * size
        # The limits on what has been charged since the start.
        self.most = np.repeat(size - start, HOURS, axis=1)
        self.least = np.repeat(-start, HOURS, axis=1)
        self.least[:, -1:] += 0.8 * size

    def local(self) -> tuple[str, dict[str, Array]]:
        text = """
            lower = { file = "discharge.npy" }
            upper = { file = "power.npy" }
            [[local.rows]]
            A = { file = "sums.npy" }
            lower = { file = "least.npy" }
            upper = { file = "most.npy" }
        """
        sums = np.tril(np.ones((HOURS, HOURS)))
        return text, {
            "discharge": -self.power,
            "power": self.power,
            "sums": sums,
            "least": self.least,
            "most": self.most,
        }

    def program(self) -> Program:
        """The sparsest form, in x, sigma and each hour's charge."""
        fleet = super().program()
        size = self.agents * HOURS
        differences = sparse.kron(sparse.eye(self.agents), sparse.eye(HOURS) - sparse.eye(HOURS, k=-1))
        mean = sparse.hstack([fleet.E[:HOURS], sparse.csc_matrix((HOURS, size))])
        balance = sparse.hstack([-sparse.eye(size), sparse.csc_matrix((size, HOURS)), differences])
        return Program(
            H=sparse.block_diag([fleet.H, sparse.csc_matrix((size, size))], format="csc"),
            h=np.concatenate([fleet.h, np.zeros(size)]),
            lower=np.concatenate([-self.power.ravel(), fleet.lower[size:], self.least.ravel()]),
            upper=np.concatenate([fleet.upper, self.most.ravel()]),
            E=without_zeros(sparse.vstack([mean, balance])),
            e=np.zeros(HOURS + size),
            G=sparse.csc_matrix((0, 2 * size + HOURS)),
            row_lower=np.zeros(0),
            row_upper=np.zeros(0),
            centre=slice(size, size + HOURS),
        )

    def variables(self, x: Array) -> Array:
        return np.concatenate([super().variables(x), x.cumsum(axis=1).ravel()])


def without_zeros(matrix: Any) -> Any:
    compressed = sparse.csc_matrix(matrix)
    compressed.eliminate_zeros()
    return compressed


class Dense:
    """A quadratic game with no potential, and one random row for each sample."""

    RHO = 0.1

    def __init__(self, size: int, samples: int) -> None:
        random = np.random.default_rng(1)
        b, s = random.standard_normal((2, size, size))
        self.H = b @ b.T / size + 0.5 * (s - s.T) / np.sqrt(size) + 0.1 * np.eye(size)
        self.h = 3 * random.standard_normal(size)
        self.normals = random.standard_normal((samples, size))
        self.bounds = np.sqrt(size) * random.uniform(1, 1.5, samples)

    def write(self, folder: Path) -> None:
        text = f"""
            [game]
            kind = "quadratic"
            sizes = {[4] * (len(self.h) // 4)}
            H = {{ file = "matrix.npy" }}
            h = {{ file = "offset.npy" }}
            [local]
            lower = -3
            upper = 3
            [[constraints]]
            on = "joint"
            A = {{ samples = "normals.npy" }}
            upper = {{ samples = "bounds.npy" }}
            [region]
            rho = {self.RHO}
            norm = 2
        """
        save(folder, text, matrix=self.H, offset=self.h, normals=self.normals, bounds=self.bounds)

    def variables(self, x: Array) -> Array:
        return x.ravel()

    def program(self) -> Program:
        box, tightened = np.full(len(self.h), 3.0), self.bounds - self.RHO * np.linalg.norm(self.normals, axis=1)
        no_equalities = np.zeros((0, len(box))), np.zeros(0)
        return Program(
            self.H,
            self.h,
            -box,
            box,
            *no_equalities,
            self.normals,
            np.full(len(tightened), -np.inf),
            tightened,
            slice(None),
        )


class Roads:
    """Trips from each origin over a network, under travel times that are straight lines.

    Each line is the chord of a link's travel time, from no flow to its capacity.
    """

    def __init__(self, folder: Path) -> None:
        """The folder holds what tntp_scenario.py has written."""
        links = np.genfromtxt(folder / "links.csv", delimiter=",", names=True)
        self.incidence = sparse.csc_matrix(scipy.io.mmread(folder / "incidence.mtx"))
        self.supply = scipy.io.mmread(folder / "supply.mtx").toarray()
        self.upper = scipy.io.mmread(folder / "upper.mtx").toarray()
        self.agents = len(self.supply)
        self.free = links["free"]
        self.slopes = links["b"] * self.free * self.agents / links["capacity"]

    def write(self, folder: Path) -> None:
        text = f"""
            [game]
            kind = "aggregative"
            equilibrium = "wardrop"
            agents = {self.agents}
            dimension = {len(self.free)}
            C = {{ file = "slopes.npy" }}
            d = {{ file = "free.npy" }}
            [local]
            lower = 0
            upper = {{ file = "upper.npy" }}
            [[local.rows]]
            A = {{ file = "incidence.mtx" }}
            lower = {{ file = "supply.npy" }}
            upper = {{ file = "supply.npy" }}
        """
        save(folder, text, slopes=np.diag(self.slopes), free=self.free, upper=self.upper, supply=self.supply)
        scipy.io.mmwrite(folder / "incidence.mtx", self.incidence)

    def variables(self, x: Array) -> Array:
        return np.concatenate([x.ravel(), x.mean(axis=0)])

    def program(self) -> Program:
        n, links, size = self.agents, len(self.free), self.upper.size
        mean = sparse.hstack([sparse.kron(np.ones((1, n)), sparse.eye(links)), -n * sparse.eye(links)])
        balance = sparse.kron(sparse.eye(n), self.incidence)
        balance = sparse.hstack([balance, sparse.csc_matrix((self.supply.size, links))])
        return Program(
            H=without_zeros(sparse.diags(np.concatenate([np.zeros(size), n * self.slopes]))),
            h=np.concatenate([np.zeros(size), n * self.free]),
            lower=np.concatenate([np.zeros(size), np.full(links, -np.inf)]),
            upper=np.concatenate([self.upper.ravel(), np.full(links, np.inf)]),
            E=without_zeros(sparse.vstack([mean, balance])),
            e=np.concatenate([np.zeros(links), self.supply.ravel()]),
            G=sparse.csc_matrix((0, size + links)),
            row_lower=np.zeros(0),
            row_upper=np.zeros(0),
            centre=slice(size, None),
        )


class Plate:
    """A sparse quadratic game: each cell of a square plate is to be near its own temperature, by heating the edge."""

    def __init__(self, side: int) -> None:
        random = np.random.default_rng(1)
        self.side = side
        inner = sparse.eye(side - 2, side, k=1)
        second = sparse.diags([-1.0, 2.0, -1.0], [0, 1, 2], shape=(side - 2, side))
        self.conduction = without_zeros(sparse.kron(inner, second) + sparse.kron(second, inner))
        self.heat = np.full((side - 2) ** 2, 20 / side**2)
        self.H = sparse.diags(random.uniform(0.5, 2, side * side)).tocsc()
        self.h = -(self.H @ random.uniform(2, 5, side * side))

    def write(self, folder: Path) -> None:
        text = f"""
            [game]
            kind = "quadratic"
            sizes = {[self.side] * self.side}
            H = {{ file = "matrix.mtx" }}
            h = {{ file = "offset.npy" }}
            [local]
            lower = 0
            upper = 3.5
            [[constraints]]
            on = "joint"
            A = {{ file = "conduction.mtx" }}
            lower = {{ file = "heat.npy" }}
            upper = {{ file = "heat.npy" }}
        """
        save(folder, text, offset=self.h, heat=self.heat)
        scipy.io.mmwrite(folder / "matrix.mtx", self.H)
        scipy.io.mmwrite(folder / "conduction.mtx", self.conduction)

    def variables(self, x: Array) -> Array:
        return x.ravel()

    def program(self) -> Program:
        size = len(self.h)
        no_rows = sparse.csc_matrix((0, size)), np.zeros(0), np.zeros(0)
        box = np.zeros(size), np.full(size, 3.5)
        return Program(self.H, self.h, *box, self.conduction, self.heat, *no_rows, slice(None))


def write_firms(folder: Path, count: int) -> None:
    """A formula game: firms under a demand of constant elasticity, who share a sampled limit."""
    supply = " + ".join(f"q{firm}" for firm in range(count))
    costs = [f"{2 + firm % 7} * q{firm} + 0.5 * q{firm}^{1.8 + 0.1 * (firm % 5):.1f}" for firm in range(count)]
    players = [f'{{ variables = ["q{firm}"], cost = "{cost} - q{firm} * price" }}' for firm, cost in enumerate(costs)]
    text = f"""
        local = {{ lower = 0.01, upper = 20 }}
        samples = {{ count = 200 }}
        region = {{ rho = 0.1 }}
        [game]
        kind = "formula"
        definitions = {{ supply = "{supply}", price = "(5000 / supply)^(1 / 1.1)" }}
        players = [{", ".join(players)}]
        [[constraints]]
        on = "joint"
        A = 1
        upper = {{ distribution = "uniform", low = {count / 2}, high = {count} }}
    """
    save(folder, text)


def write_many_samples(folder: Path, count: int, source: str) -> None:
    """The paper's game with many samples: "drawn", from "csv", or with drawn "normals"."""
    band = """
        lower = { distribution = "uniform", low = 0.2, high = 1.0 }
        upper = { distribution = "uniform", low = 2.2, high = 3.0 }
    """
    sides = {
        "drawn": band,
        "csv": 'lower = { samples = "band.csv", columns = [1, 2] }\nupper = { samples = "band.csv", columns = [3, 4] }',
        "normals": 'A = { distribution = "normal", mean = [-1, -1], std = 0.1 }\nupper = -1',
    }
    game = 'kind = "aggregative"\nequilibrium = "wardrop"\nagents = 50\ndimension = 2\nC = 1\nd = [1.0, 0.2]'
    rest = f"[samples]\ncount = {count}\n[region]\nrho = 10\nnorm = 1"
    save(
        folder,
        f'[game]\n{game}\n[local]\nlower = 0\nupper = 3.5\n[[constraints]]\non = "aggregate"\n{sides[source]}\n{rest}',
    )
    if source == "csv":
        random = np.random.default_rng(1)
        with (folder / "band.csv").open("w") as file:
            for done in range(0, count, 100_000):
                lines = random.uniform([0.2, 0.2, 2.2, 2.2], [1, 1, 3, 3], (min(100_000, count - done), 4))
                file.write(("%.7f,%.7f,%.7f,%.7f\n" * len(lines)) % tuple(lines.ravel()))
