#!/usr/bin/env python3
"""Times gne-robust beside PIQP, OSQP, Clarabel and DAQP on the same data, and checks that the answers agree.

It installs nothing. It needs a release build, GNU time, and the packages that it names when one is missing.
"""

import argparse
import importlib.util
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

PACKAGES = ["numpy", "scipy", "piqp", "osqp", "clarabel", "daqp"]
if missing := [name for name in PACKAGES if importlib.util.find_spec(name) is None]:
    sys.exit(f"missing packages; install them with: python3 -m pip install {' '.join(missing)}")

import numpy as np  # noqa: E402

from fleets import KINDS, HardFleet  # noqa: E402
from grids import Grid, Voltages  # noqa: E402
from peers import SOLVERS  # noqa: E402
from python_calls import report_calls  # noqa: E402
from rolls import report_roll  # noqa: E402
from workloads import Batteries, Dense, Fleet, Plate, Roads, write_firms, write_many_samples  # noqa: E402

# Centres must agree to this share of their size. It is the peers' accuracy that sets it.
AGREEMENT = 1e-4
# A peer's plan counts as feasible up to this share of the largest power.
PEER_VIOLATION = 1e-6
SPARSE_PEERS = ["PIQP", "OSQP", "Clarabel"]
Workload = Fleet | Dense | Plate | Roads | Grid | Voltages
AGAINST_PEERS: dict[str, tuple[Callable[[], Workload], list[str]]] = {
    "fleet": (lambda: Fleet(10_000), SPARSE_PEERS),
    "fleet-flat": (lambda: Fleet(10_000, curved=False), SPARSE_PEERS),
    "fleet-nash": (lambda: Fleet(10_000, nash=True), SPARSE_PEERS),
    "fleet-nash-flat": (lambda: Fleet(10_000, curved=False, nash=True), SPARSE_PEERS),
    "grid": (lambda: Grid(2000), ["PIQP"]),
    "grid-flat": (lambda: Grid(2000, curved=False), ["PIQP"]),
    "grid-batteries": (lambda: Grid(2000, batteries=200), ["PIQP"]),
    "voltages": (lambda: Voltages(114), ["PIQP", "Clarabel"]),
    "dense": (lambda: Dense(500, 2000), ["DAQP"]),
    "tall": (lambda: Dense(24, 1_000_000), ["DAQP"]),
    "ramps-1000": (lambda: Fleet(1000, ramp=2.5), ["PIQP"]),
    "ramps-10000": (lambda: Fleet(10_000, ramp=2.5), ["PIQP"]),
    "batteries-1000": (lambda: Batteries(1000), ["PIQP"]),
    "batteries-10000": (lambda: Batteries(10_000), ["PIQP"]),
    "batteries-flat": (lambda: Batteries(10_000, curved=False), ["PIQP"]),
    "plate-2500": (lambda: Plate(50), ["PIQP", "Clarabel"]),
    "plate-3969": (lambda: Plate(63), ["PIQP", "Clarabel"]),
    "plate-100489": (lambda: Plate(317), ["PIQP"]),
}
ALONE: dict[str, Callable[[Path], None]] = {
    "agents-100000": lambda folder: Fleet(100_000).write(folder),
    "agents-1000000": lambda folder: Fleet(1_000_000).write(folder),
    "grid-10000": lambda folder: Grid(10_000).write(folder),
    "grid-100000": lambda folder: Grid(100_000).write(folder),
    "grid-1000000": lambda folder: Grid(1_000_000).write(folder),
    "sessions-100000": lambda folder: Grid(100_000).write_tables(folder),
    "grid-lossy": lambda folder: Grid(2000, batteries=200).write_tables(folder),
    "batteries-100000": lambda folder: Batteries(100_000).write(folder),
    "root-100000": lambda folder: Fleet(100_000).write(folder, root_price=True),
    "root-1000000": lambda folder: Fleet(1_000_000).write(folder, root_price=True),
    "firms-120": lambda folder: write_firms(folder, 120),
    "firms-1000": lambda folder: write_firms(folder, 1000),
    "drawn-1000000": lambda folder: write_many_samples(folder, 1_000_000, "drawn"),
    "drawn-10000000": lambda folder: write_many_samples(folder, 10_000_000, "drawn"),
    "csv-1000000": lambda folder: write_many_samples(folder, 1_000_000, "csv"),
    "csv-10000000": lambda folder: write_many_samples(folder, 10_000_000, "csv"),
}
PYTHON = "python"
ROLL = "roll"
HARD_FLEETS = "hard-fleets"
FLEET_SEEDS = range(300)
WORKLOADS = [*AGAINST_PEERS, HARD_FLEETS, *ALONE, ROLL, PYTHON]
CALIBRATED = "--set certificate.method=calibrated --set certificate.epsilon=0.1 --beta 1e-3"
# The flags that a workload is also solved with.
VARIANTS = {
    "fleet": ["-M 10", "--discard 100"],
    "fleet-flat": ["--discard 100"],
    "batteries-10000": ["-M 10", "--discard 100"],
    "grid": ["-M 10", CALIBRATED],
    "dense": ["-M 3", "-M 10", "-M 10 --selection staged"],
    "tall": ["-M 10", "-M 10 --selection staged", "--discard 100"],
    "drawn-10000000": ["--discard 1000"],
    "csv-10000000": ["--discard 1000"],
}


@dataclass
class Measured:
    read: float
    solve: float
    certify: float
    process: float
    mebibytes: float


def ours(binary: Path, folder: Path, repeats: int, *flags: str) -> Measured:
    """The median of several runs, each into an empty folder."""
    runs = []
    for _ in range(repeats):
        shutil.rmtree(folder / "out", ignore_errors=True)
        command = ["time", "-f", "%M", str(binary), "solve", "scenario.toml", "--out", "out", "--quiet", *flags]
        started = time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        process = time.perf_counter() - started
        if done.returncode != 0:
            sys.exit(f"{folder.name}: {done.stderr}")
        timing = json.loads((folder / "out/result.json").read_text())["timing"]
        runs.append((timing["read"], timing["solve"], timing["certify"], process, int(done.stderr) / 1024))
    return Measured(*map(statistics.median, zip(*runs, strict=True)))


def report(name: str, measured: Measured) -> None:
    times = f"solve {measured.solve:.4f} s, certify {measured.certify:.4f} s, process {measured.process:.4f} s"
    print(f"{name:<16} {times}, peak {measured.mebibytes:.0f} MiB", flush=True)


def beside_plain(name: str, plain: Measured, variant: Measured) -> None:
    """Prints the cost of a variant. The plain solve is timed again next to it, as the machine's speed drifts."""
    solve = variant.solve / plain.solve
    certified = (variant.solve + variant.certify) / (plain.solve + plain.certify)
    process = variant.process / plain.process
    ratios = f"solve {solve:.1f} x, solve and certify {certified:.1f} x, process {process:.1f} x"
    print(f"  {name}: {ratios}, peak {variant.mebibytes:.0f} MiB", flush=True)


def beside_no_batteries(binary: Path, folder: Path, repeats: int) -> None:
    Grid(2000).write(folder / "plain")
    beside_plain("beside no batteries", ours(binary, folder / "plain", repeats), ours(binary, folder, repeats))


def compare(workload: Workload, peers: list[str], binary: Path, folder: Path, repeats: int) -> bool:
    """Prints the ratios to each peer. True if the fastest peer with a feasible answer agrees."""
    workload.write(folder)
    program = workload.program()
    measured = ours(binary, folder, repeats)
    report(folder.name, measured)
    x = np.loadtxt(folder / "out/equilibrium.csv", delimiter=",", skiprows=1)[:, 1:]
    own = workload.variables(x)
    print(f"  {'gne-robust':<10} violation {program.violation(own):.1e}")
    verdicts = []
    for peer in peers:
        answers = [SOLVERS[peer](program)]
        answers += [SOLVERS[peer](program) for _ in range(2 if answers[0][1] < 3 else 0)]
        answer, seconds = answers[0][0], statistics.median(seconds for _, seconds in answers)
        apart = float(abs(answer - own)[program.centre].max() / abs(own[program.centre]).max())
        ratios = f"{seconds / measured.solve:.1f} x our solve, {seconds / measured.process:.1f} x our process"
        print(
            f"  {peer:<10} violation {program.violation(answer):.1e}, apart by {apart:.1e}, {seconds:.3f} s: {ratios}",
            flush=True,
        )
        verdicts.append((seconds, apart <= AGREEMENT))
    if type(workload) is Fleet and workload.ramp is None:
        workload.write(folder / "root", root_price=True)
        beside_plain("a square-root price", ours(binary, folder, repeats), ours(binary, folder / "root", repeats))
    if isinstance(workload, Grid) and len(workload.most_charged) > 0:
        beside_no_batteries(binary, folder, repeats)
    return min(verdicts, default=(0, True))[1]


def compare_fleets(binary: Path, folder: Path) -> bool:
    """Prints our time over Clarabel's for each kind of fleet. True unless Clarabel finds a better feasible plan."""
    times: dict[str, list[tuple[float, float, float]]] = {kind: [] for kind in KINDS}
    beaten = []
    for seed in FLEET_SEEDS:
        fleet = HardFleet(seed)
        fleet.write(folder)
        measured = ours(binary, folder, 1)
        program = fleet.program()
        answer, seconds = SOLVERS["Clarabel"](program)
        times[fleet.kind].append((measured.solve, measured.certify, seconds))
        own = json.loads((folder / "out/result.json").read_text())["equilibrium"]["potential"]
        is_feasible = program.violation(answer) <= PEER_VIOLATION * fleet.upper.max()
        if is_feasible and own - fleet.potential(program, answer) > AGREEMENT * abs(own):
            beaten.append(seed)
    print(f"{HARD_FLEETS:<16} our solve over Clarabel's, on {len(FLEET_SEEDS)} fleets")
    for kind, rows in times.items():
        solve, certify, peer = np.array(rows).T
        ratios = f"median {np.median(solve / peer):.2f}, worst {max(solve / peer):.2f}, slower on {sum(solve > peer)}"
        slowest = f"slowest solve {max(solve):.2f} s, at most {max(solve - 3 * peer):.3f} s over 3 x Clarabel"
        print(f"  {kind:<14} {ratios}; {slowest}; certify over solve {sum(certify) / sum(solve):.2f}", flush=True)
    if beaten:
        print(f"  Clarabel finds a lower potential for the seeds {beaten}")
    return not beaten


def beside_earlier(earlier: Path, binary: Path, folder: Path, repeats: int) -> None:
    """Prints our times over those of an earlier build. The two take turns, as the machine's speed drifts."""
    pairs = [(ours(earlier, folder, 1), ours(binary, folder, 1)) for _ in range(repeats)]
    solve = statistics.median(now.solve / before.solve for before, now in pairs)
    process = statistics.median(now.process / before.process for before, now in pairs)
    print(f"  over the earlier build: solve {solve:.2f} x, process {process:.2f} x", flush=True)


def run(name: str, binary: Path, folder: Path, repeats: int, chosen: list[str]) -> bool:
    """One workload with its variants. True unless the fastest peer disagrees."""
    agrees = True
    if name == PYTHON:
        report_calls(binary, folder)
    elif name == ROLL:
        report_roll(binary, folder)
    elif name == HARD_FLEETS:
        agrees = compare_fleets(binary, folder)
    elif name in ALONE:
        ALONE[name](folder)
        measured = ours(binary, folder, repeats)
        report(name, measured)
        if (folder / "sessions.csv").exists():
            print(f"  reading and translating: {measured.read:.4f} s, {measured.read / measured.solve:.2f} x the solve")
        if name == "grid-lossy":
            beside_no_batteries(binary, folder, repeats)
    else:
        build, peers = AGAINST_PEERS[name]
        agrees = compare(build(), [peer for peer in peers if peer in chosen], binary, folder, repeats)
    for flags in VARIANTS.get(name, []):
        plain = ours(binary, folder, repeats)
        beside_plain(flags, plain, ours(binary, folder, repeats, *flags.split()))
    return agrees


def run_network(network: Path, binary: Path, scratch: Path, repeats: int, chosen: list[str]) -> bool:
    """A TNTP network as it is, and with straight travel times beside Clarabel. True unless that disagrees."""
    name = network.name.removesuffix("_net.tntp")
    trips = network.with_name(f"{name}_trips.tntp")
    converter = Path(__file__).with_name("tntp_scenario.py")
    done = subprocess.run([sys.executable, converter, network, trips, scratch / name], stdout=subprocess.DEVNULL)
    if done.returncode != 0:
        sys.exit(done.returncode)
    report(name, ours(binary, scratch / name, repeats))
    peers = [peer for peer in chosen if peer == "Clarabel"]
    return compare(Roads(scratch / name), peers, binary, scratch / f"{name}-linear", repeats)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"default: all of {', '.join(WORKLOADS)}")
    parser.add_argument("--binary", type=Path, default=Path(__file__).parent.parent / "target/release/gne-robust")
    parser.add_argument("--earlier", type=Path, help="also time this other build of gne-robust, in turns with ours")
    parser.add_argument("--peers", nargs="*", choices=list(SOLVERS), default=list(SOLVERS))
    parser.add_argument("--network", type=Path, action="append", default=[], help="also run this NAME_net.tntp")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="write the workloads to this folder, and keep them")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(WORKLOADS):
        parser.error(f"no such workload: {', '.join(sorted(unknown))}")
    if not arguments.binary.exists() or shutil.which("time") is None:
        parser.error("run `cargo build --release` first, and install GNU time (Debian: apt install time)")
    names = arguments.workloads or WORKLOADS
    if PYTHON in names and importlib.util.find_spec("gne_robust") is None:
        parser.error(f"the workload {PYTHON} needs the package; run `python3 -m pip install ./python` first")
    binary = arguments.binary.resolve()
    disagreeing = []
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            folder = (arguments.keep or Path(scratch)) / name
            if not run(name, binary, folder, arguments.repeats, arguments.peers):
                disagreeing.append(name)
            if arguments.earlier and name not in (PYTHON, HARD_FLEETS, ROLL):
                beside_earlier(arguments.earlier.resolve(), binary, folder, arguments.repeats)
    for network in arguments.network:
        with tempfile.TemporaryDirectory() as scratch:
            if not run_network(network, binary, Path(scratch), arguments.repeats, arguments.peers):
                disagreeing.append(network.name)
    if disagreeing:
        print(f"The fastest peer disagrees on: {', '.join(disagreeing)}", file=sys.stderr)
    return int(bool(disagreeing))


if __name__ == "__main__":
    sys.exit(main())
