"""The benchmark's networks: limits on groups of vehicles, as a scenario and as matrices for the peers."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sparse

from workloads import Array, Program, save, without_zeros

FEEDERS = 10
TRANSFORMERS = 100
DAYS = 365


def write_table(path: Path, header: str, lines: Iterable[tuple[Any, ...]]) -> None:
    """Each line gets its number as its name."""
    text = "".join(f"{path.stem} {number},{','.join(map(str, line))}\n" for number, line in enumerate(lines, 1))
    path.write_text(f"{header}\n{text}")


class Network:
    """Agents in groups, under limits on weighted sums of the groups. A day starts at noon."""

    # The price's slope, and each agent's curvature.
    slope: float
    curvature: float
    # The group of each agent, and the limits by the groups.
    group: Any
    weights: Array
    # What the agents may add to each limit in each step, with the tightening taken off.
    room: Array

    def __init__(self, vehicles: int, steps: int) -> None:
        random = np.random.default_rng(1)
        self.steps = steps
        self.hours = 12 + 24 * np.arange(steps) / steps
        self.d = 0.2 + 0.08 * np.cos(2 * np.pi * (self.hours - 15.6) / 24) + random.normal(0, 0.002, steps)
        arrival = random.uniform(16, 22, (vehicles, 1))
        is_plugged = (arrival <= self.hours) & (self.hours < arrival + random.uniform(8, 17, (vehicles, 1)))
        self.upper = random.choice([3.7, 7.4, 11.0], (vehicles, 1)) * is_plugged
        self.lower = np.zeros_like(self.upper)
        self.total = np.minimum(random.uniform(5, 35, vehicles) * steps / 24, 0.7 * self.upper.sum(axis=1))
        # The limits on what each battery has charged since the start. Batteries come after the vehicles.
        self.least_charged = self.most_charged = np.zeros(0)

    def group_sums(self, x: Array) -> Array:
        sums = np.zeros((self.weights.shape[1], self.steps))
        np.add.at(sums, self.group, x)
        return sums

    def even_load(self) -> Array:
        """Each limit's load if every vehicle charges evenly over its stay. Limits above it can be met."""
        share = self.total / self.upper.sum(axis=1)
        return self.weights @ self.group_sums(share[:, None] * self.upper)

    def game(self, keys: str) -> str:
        return f"""
            [game]
            kind = "aggregative"
            equilibrium = "wardrop"
            agents = {len(self.total)}
            dimension = {self.steps}
            C = {self.slope}
            d = {self.d.tolist()}
            curvature = {self.curvature}
            {keys}
            [local]
            lower = {'{ file = "lower.npy" }' if self.lower.any() else 0}
            upper = {{ file = "upper.npy" }}
            total = {{ file = "total.npy" }}
        """

    def charges(self, x: Array) -> Array:
        """What each battery has charged by the end of each step."""
        return np.cumsum(x[len(x) - len(self.most_charged) :], axis=1)

    def variables(self, x: Array) -> Array:
        """The program's variables, from a row of decisions for each agent."""
        parts = [x[self.lower < self.upper], self.charges(x), self.group_sums(x), x.mean(axis=0)]
        return np.concatenate([part.ravel() for part in parts])

    def program(self) -> Program:
        """The sparse QP in the plugged-in steps, the batteries' charges, the groups' sums and sigma."""
        agent, step = np.nonzero(self.lower < self.upper)
        agents, n, size = len(self.total), self.steps, len(agent)
        groups, batteries = self.weights.shape[1], len(self.most_charged)

        def adding_to(rows: Any, height: int) -> Any:
            return sparse.csr_matrix((np.ones(size), (rows, np.arange(size))), shape=(height, size))

        of_batteries = adding_to(agent * n + step, agents * n)[(agents - batteries) * n :]
        differences = sparse.kron(sparse.eye(batteries), sparse.eye(n) - sparse.eye(n, k=-1))
        equalities = [
            [adding_to(agent, agents), None, None, None],
            [of_batteries, -differences, None, None],
            [adding_to(self.group[agent] * n + step, groups * n), None, -sparse.eye(groups * n), None],
            [None, None, sparse.kron(np.ones((1, groups)), sparse.eye(n)), -agents * sparse.eye(n)],
        ]
        limits = sparse.kron(sparse.csr_matrix(self.weights), sparse.eye(n))
        before, after = (sparse.csr_matrix((limits.shape[0], width)) for width in (size + batteries * n, n))
        free = np.full((groups + 1) * n, np.inf)
        no_cost = np.zeros((batteries + groups) * n)
        curvatures = [np.full(size, self.curvature), no_cost, np.full(n, agents * self.slope)]
        return Program(
            H=sparse.diags(np.concatenate(curvatures)).tocsc(),
            h=np.concatenate([np.zeros(size), no_cost, agents * self.d]),
            lower=np.concatenate([self.lower[agent, step], np.repeat(self.least_charged, n), -free]),
            upper=np.concatenate([self.upper[agent, step], np.repeat(self.most_charged, n), free]),
            E=without_zeros(sparse.bmat(equalities)),
            e=np.concatenate([self.total, np.zeros((batteries + groups + 1) * n)]),
            G=without_zeros(sparse.hstack([before, limits, after])),
            row_lower=np.full(limits.shape[0], -np.inf),
            row_upper=self.room.ravel(),
            centre=slice(-n, None),
        )


class Grid(Network):
    """A station, 10 feeders and 100 transformers in quarter hours, with a year of base load at each transformer."""

    RHO = 2.0

    def __init__(self, vehicles: int, curved: bool = True, batteries: int = 0) -> None:
        super().__init__(vehicles, 96)
        random = np.random.default_rng(2)
        self.slope, self.curvature = 0.02 * curved, 0.004 * curved
        self.group = random.integers(0, TRANSFORMERS, vehicles)
        under_feeders = np.kron(np.eye(FEEDERS), np.ones(TRANSFORMERS // FEEDERS))
        self.weights = np.vstack([np.ones(TRANSFORMERS), under_feeders, np.eye(TRANSFORMERS)])

        homes = np.bincount(self.group, minlength=TRANSFORMERS)[:, None]
        profile = 0.7 + 0.5 * np.exp(-(((self.hours - 19) / 2.5) ** 2)) - 0.3 * np.exp(-(((self.hours - 27) / 3) ** 2))
        by_day = random.uniform(0.8, 1.2, (DAYS, 1, 1))
        self.base = homes * profile * by_day * random.uniform(0.85, 1.15, (DAYS, TRANSFORMERS, self.steps))
        worst = (self.weights @ self.base).max(axis=0) + self.RHO
        spare = np.concatenate([[1.05], random.uniform(1, 1.2, FEEDERS), random.uniform(1, 1.3, TRANSFORMERS)])
        self.rating = spare * (worst + self.even_load()).max(axis=1)
        self.room = self.rating[:, None] - worst
        self.add_batteries(batteries)
        # A limit that no plan can reach is not tightened.
        most = np.where(self.total[:, None] > 0, np.minimum(self.upper, self.total[:, None]), self.upper)
        self.room += self.RHO * (self.weights @ self.group_sums(most) <= self.room + self.RHO)

    def add_batteries(self, count: int) -> None:
        """Each charges or discharges at up to 5 kW, stays between empty and full, and ends as it began."""
        random = np.random.default_rng(3)
        size = random.uniform(8, 15, count) * self.steps / 24
        start = random.uniform(0.2, 0.6, count) * size
        self.least_charged, self.most_charged = -start, size - start
        power = np.full((count, self.steps), 5.0)
        self.lower, self.upper = np.vstack([self.lower, -power]), np.vstack([self.upper, power])
        self.total = np.concatenate([self.total, np.zeros(count)])
        self.group = np.concatenate([self.group, random.integers(0, TRANSFORMERS, count)])

    def write(self, folder: Path) -> None:
        text = self.game('group = { file = "homes.csv", columns = ["node"] }')
        arrays = {"upper": self.upper, "total": self.total}
        if batteries := len(self.most_charged):
            vehicles = len(self.total) - batteries
            text += f"""
                [[local.rows]]
                A = {{ file = "sums.npy" }}
                lower = {{ file = "least.npy" }}
                upper = {{ file = "most.npy" }}
                agents = {list(range(vehicles + 1, vehicles + batteries + 1))}
            """
            arrays["lower"], arrays["sums"] = self.lower, np.tril(np.ones((self.steps, self.steps)))
            arrays["least"] = np.concatenate([np.zeros(vehicles), self.least_charged])[:, None]
            arrays["most"] = np.concatenate([np.zeros(vehicles), self.most_charged])[:, None]
        self.write_network(folder, text, arrays)
        (folder / "homes.csv").write_text("node\n" + "".join(f"transformer {k + 1}\n" for k in self.group))

    def write_tables(self, folder: Path) -> None:
        """The same as tables of sessions and batteries. Each battery then loses 3% to 8%, each way."""
        vehicles, hours = len(self.total) - len(self.most_charged), 24 / self.steps
        text = f"""
            horizon = {{ start = "12:00", step = "{60 * hours:.0f}min", date = "2025-06-10" }}
            game = {{ C = {self.slope}, d = {self.d.tolist()}, curvature = {self.curvature} }}
            vehicles = {{ file = "sessions.csv" }}
            {'batteries = { file = "batteries.csv" }' if len(self.most_charged) else ""}
        """
        self.write_network(folder, text, {})
        nodes = [f"transformer {k + 1}" for k in self.group]

        is_plugged = self.upper[:vehicles] > 0
        first = is_plugged.argmax(axis=1)
        step = np.timedelta64(round(60 * hours), "m")
        arrivals, departures = (
            np.datetime64("2025-06-10T12:00") + steps * step for steps in (first, first + is_plugged.sum(axis=1))
        )
        sessions = zip(arrivals, departures, self.total * hours, self.upper.max(axis=1), nodes, strict=False)
        write_table(folder / "sessions.csv", "name,arrival,departure,energy,power,group", sessions)

        capacities, initials = (self.most_charged - self.least_charged) * hours, -self.least_charged * hours
        efficiencies = np.random.default_rng(4).uniform(0.92, 0.97, len(capacities))
        powers = self.upper[vehicles:].max(axis=1)
        batteries = zip(capacities, powers, initials, efficiencies, nodes[vehicles:], strict=True)
        write_table(folder / "batteries.csv", "name,capacity,power,initial,efficiency,group", batteries)

    def write_network(self, folder: Path, text: str, arrays: dict[str, Array]) -> None:
        """Writes a scenario that starts with `text`, its `arrays`, the cables and the base load."""
        text += f"""
            [[constraints]]
            name = "cable"
            on = "groups"
            tree = {{ file = "cables.csv", columns = ["node", "parent"] }}
            base = {{ samples = "base.npy" }}
            upper = {{ file = "cables.csv", columns = ["rating"] }}
            [region]
            rho = {self.RHO}
            norm = 1
        """
        # The station and the feeders have no load of their own.
        base = np.concatenate([np.zeros((DAYS, 1 + FEEDERS, self.steps)), self.base], axis=1)
        save(folder, text, base=base.reshape(DAYS, -1), **arrays)
        nodes = ["station,"] + [f"feeder {k + 1},station" for k in range(FEEDERS)]
        nodes += [f"transformer {k + 1},feeder {k * FEEDERS // TRANSFORMERS + 1}" for k in range(TRANSFORMERS)]
        cables = (f"{node},{rating}\n" for node, rating in zip(nodes, self.rating, strict=True))
        (folder / "cables.csv").write_text("node,parent,rating\n" + "".join(cables))


class Voltages(Network):
    """Homes on a three-phase feeder in half hours. A vehicle's load changes the voltage at every home."""

    def __init__(self, homes: int) -> None:
        super().__init__(homes, 48)
        random = np.random.default_rng(2)
        self.slope, self.curvature = 0.01, 0.005
        self.group = np.arange(homes)
        # Each home's pole hangs on one of the three before it. Two homes share the resistance of their common path.
        paths = np.eye(homes)
        for pole in range(1, homes):
            paths[pole] += paths[random.integers(max(pole - 3, 0), pole)]
        shared = 0.02 + (paths * random.uniform(0.001, 0.004, homes)) @ paths.T
        phase = random.integers(0, 3, homes)
        between_phases = np.array([[1, -0.3, -0.1], [-0.1, 1, -0.3], [-0.3, -0.1, 1]])
        self.weights = shared * between_phases[np.ix_(phase, phase)] + np.diag(random.uniform(0.02, 0.08, homes))
        self.drop = self.even_load().max()
        self.room = np.full((homes, self.steps), self.drop)

    def write(self, folder: Path) -> None:
        text = f"""{self.game("")}
            [[constraints]]
            name = "drop"
            on = "groups"
            weights = {{ file = "weights.npy" }}
            upper = {self.drop}
        """
        save(folder, text, upper=self.upper, total=self.total, weights=self.weights)
