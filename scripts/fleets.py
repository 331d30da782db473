"""Seeded fleets that are hard for a solver on the price: flat, wide, or tied together by joint rows."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sparse

from workloads import Array, Program, save, without_zeros

KINDS = ["joint-lp", "sum-and-joint", "batteries", "week", "quarter-hours", "separable"]
# The fewest and the most agents of each kind, and the steps of a decision to choose from.
SIZES = {
    "joint-lp": (30, 120, [24]),
    "sum-and-joint": (30, 120, [24]),
    "batteries": (20, 100, [24]),
    "week": (10, 50, [336, 672]),
    "quarter-hours": (30, 150, [96]),
    "separable": (5, 20, [1024, 2048, 4096]),
}
SAMPLES = 50


class HardFleet:
    """The seed chooses the kind, the sizes, the curvature, and the units of power and of money."""

    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng(seed)
        self.kind = KINDS[seed % len(KINDS)]
        fewest, most, lengths = SIZES[self.kind]
        self.agents, self.steps = int(random.integers(fewest, most)), int(random.choice(lengths))
        self.nash = bool(random.random() < 0.3)
        power, money = 10.0 ** random.choice([0, 0, 3, 6]), 10.0 ** random.choice([-3, 0, 0, 2])
        self.total: Array | None = None
        self.own_rows: tuple[Array, Array, Array] | None = None
        # What each entry of a decision adds to the load of each step.
        self.load = sparse.eye(self.steps, format="csr")
        planned = self.add_batteries(power) if self.kind == "batteries" else self.add_vehicles(power)

        hours = np.arange(self.steps) * (2 * np.pi / min(self.steps, 96))
        tariff = money * (0.2 + 0.1 * np.sin(hours) + random.normal(0, 0.005, self.steps))
        # With no total to meet, only a price below zero makes a limit bind.
        self.d = self.load.T @ tariff - 0.25 * money * (self.kind == "separable")
        slopes = [0.0] if self.kind == "joint-lp" else [0.0, 1e-7, 1e-4, 1e-2]
        self.C = random.choice(slopes) * money / power * (self.load.T @ self.load)
        self.curvature = random.choice(slopes) * money / power * random.uniform(0.1, 1, (self.agents, 1))

        # The limits leave room for a plan that is known, so every fleet is feasible.
        self.radius = 0.02 * power
        room = random.uniform(0.01, 0.15) * self.upper.max(axis=1).sum()
        self.caps = self.load @ planned.sum(axis=0) + room * random.uniform(1, 1.5, (SAMPLES, self.steps))
        self.caps += self.radius * self.agents
        self.joint = np.zeros((0, planned.size))
        if "joint" in self.kind:
            in_row = random.random((20, self.agents, 1)) < 0.3
            at_step = np.eye(self.steps)[random.integers(self.steps, size=20)][:, None, :]
            self.joint = (in_row * (at_step + (random.random((20, 1, self.steps)) < 0.1))).reshape(20, -1)
        self.joint_limits = 1.05 * self.joint @ planned.ravel() + 0.1 * power

    def add_vehicles(self, power: float) -> Array:
        """Returns a plan that meets each vehicle's own limits."""
        random = self.random
        since_arrival = (np.arange(self.steps) - random.integers(self.steps, size=(self.agents, 1))) % self.steps
        is_plugged_in = since_arrival < random.uniform(0.3, 0.7, (self.agents, 1)) * self.steps
        each = (self.agents, 1)
        self.upper = power * 10 ** random.uniform(0, random.choice([1, 3]), each) * is_plugged_in
        self.lower = 0.25 * self.upper * (random.random(each) < 0.1)
        # Some need no more than their least power, and some their full power throughout.
        need = np.clip(random.uniform(-0.1, 0.7, each), 0, 1) + (random.random(each) < 0.05)
        planned: Array = self.lower + np.minimum(need, 1) * (self.upper - self.lower)
        if self.kind == "separable":
            self.lower -= self.upper
        else:
            self.total = planned.sum(axis=1)
        return planned

    def add_batteries(self, power: float) -> Array:
        """A decision is the charging in each step, then the discharging."""
        random, steps = self.random, np.arange(self.steps)
        self.lower = np.zeros((self.agents, 2 * self.steps))
        self.upper = self.lower + power * random.uniform(3, 10, (self.agents, 1))
        efficiency = random.uniform(0.85, 0.98, (self.agents, 1, 1))
        kept = random.uniform(0.99, 1, (self.agents, 1, 1))
        sums = np.tril(kept ** np.abs(steps[:, None] - steps))
        capacity = power * random.uniform(10, 40, (self.agents, 1))
        left = random.uniform(0.2, 0.8, (self.agents, 1)) * capacity * kept[:, 0] ** (steps + 1)
        self.own_rows = np.concatenate([sums * efficiency, -sums / efficiency], axis=2), -left, capacity - left
        self.load = sparse.hstack([self.load, -self.load], format="csr")
        return self.lower

    def write(self, folder: Path) -> None:
        size = self.load.shape[1]
        arrays = {"d": self.d, "curvature": self.curvature, "lower": self.lower, "upper": self.upper, "caps": self.caps}
        arrays["C"] = self.C.toarray() if self.own_rows else self.C.diagonal()
        text = f"""
            region = {{ rho = {self.radius * self.agents}, norm = 1 }}
            [game]
            kind = "aggregative"
            equilibrium = "{"nash" if self.nash else "wardrop"}"
            agents = {self.agents}
            dimension = {size}
            C = {{ file = "C.npy" }}
            d = {{ file = "d.npy" }}
            curvature = {{ file = "curvature.npy" }}
            [local]
            lower = {{ file = "lower.npy" }}
            upper = {{ file = "upper.npy" }}
        """
        on_sum = '[[constraints]]\non = "sum"\nupper = { samples = "caps.npy" }\n'
        if self.total is not None:
            text += 'total = { file = "total.npy" }\n'
            arrays["total"] = self.total[:, None]
        if self.own_rows:
            text += (
                'rows = [{ A = { file = "own.npy" }, lower = { file = "empty.npy" }, upper = { file = "full.npy" } }]\n'
            )
            on_sum += 'A = { file = "load.npy" }\n'
            arrays |= dict(zip(["own", "empty", "full"], self.own_rows, strict=True), load=self.load.toarray())
        text += on_sum
        if len(self.joint):
            text += '[[constraints]]\non = "joint"\nA = { file = "joint.npy" }\nupper = { file = "limits.npy" }\n'
            arrays |= {"joint": self.joint, "limits": self.joint_limits}
        save(folder, text, **arrays)

    def program(self) -> Program:
        """In x and sigma, without the entries that are fixed at zero. The samples are reduced to one cap a step."""
        n, size = self.agents, self.load.shape[1]
        free = np.concatenate([(self.lower < self.upper).ravel(), np.ones(size, dtype=bool)])

        def on_x(rows: Any) -> Any:
            return sparse.hstack([sparse.csr_matrix(rows), sparse.csr_matrix((rows.shape[0], size))])

        equalities = [sparse.hstack([sparse.kron(np.ones((1, n)), sparse.eye(size)), -n * sparse.eye(size)])]
        values = [np.zeros(size)]
        if self.total is not None:
            equalities.append(on_x(sparse.kron(sparse.eye(n), np.ones((1, size)))))
            values.append(self.total)
        rows = [sparse.hstack([sparse.csr_matrix((self.steps, n * size)), self.load]), on_x(self.joint)]
        upper = [self.caps.min(axis=0) / n - self.radius, self.joint_limits]
        lower = [np.full(self.steps + len(self.joint), -np.inf)]
        if self.own_rows:
            rows.append(on_x(sparse.block_diag(list(self.own_rows[0]))))
            lower.append(self.own_rows[1].ravel())
            upper.append(self.own_rows[2].ravel())
        own = sparse.diags(np.repeat(self.curvature[:, 0], size)) + self.nash * sparse.kron(sparse.eye(n), self.C) / n
        unbounded = np.full(size, np.inf)
        return Program(
            H=without_zeros(sparse.triu(sparse.block_diag([own, n * self.C], format="csr")[free][:, free])),
            h=np.concatenate([np.zeros(n * size), n * self.d])[free],
            lower=np.concatenate([self.lower.ravel(), -unbounded])[free],
            upper=np.concatenate([self.upper.ravel(), unbounded])[free],
            E=without_zeros(sparse.vstack(equalities, format="csc")[:, free]),
            e=np.concatenate(values),
            G=without_zeros(sparse.vstack(rows, format="csc")[:, free]),
            row_lower=np.concatenate(lower),
            row_upper=np.concatenate(upper),
            centre=slice(-size, None),
        )

    def potential(self, program: Program, v: Array) -> float:
        """Per agent, as gne-robust reports it. H holds only its upper triangle."""
        quadratic = v @ (program.H @ v) - 0.5 * v @ (program.H.diagonal() * v)
        return float(quadratic + program.h @ v) / self.agents
