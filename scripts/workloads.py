"""The benchmark's problems: each is written as a scenario for gne-robust, and as matrices for the peers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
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

    def write(self, folder: Path, root_price: bool = False) -> None:
        """The peers' program is that of the linear price."""
        price = f"C = 0.5\nd = {self.d.tolist()}"
        if root_price:
            price = f'price = "2 * sqrt(base + sigma)"\nparameters = {{ base = {self.d.tolist()} }}'
        ramps = (
            f'[[local.rows]]\nA = {{ file = "steps.npy" }}\nlower = {-self.ramp}\nupper = {self.ramp}'
            if self.ramp
            else ""
        )
        text = f"""
            [game]
            kind = "aggregative"
            equilibrium = "{"nash" if self.nash else "wardrop"}"
            agents = {self.agents}
            dimension = {HOURS}
            {price}
            curvature = {{ file = "curvature.npy" }}
            [local]
            lower = 0
            upper = {{ file = "power.npy" }}
            total = {{ file = "total.npy" }}
            {ramps}
            [[constraints]]
            on = "aggregate"
            upper = {{ samples = "caps.npy" }}
            [region]
            rho = {self.RADIUS * self.agents}
            norm = 1
        """
        save(
            folder, text, curvature=self.curvature, power=self.power, total=self.total, caps=self.caps, steps=self.steps
        )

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
