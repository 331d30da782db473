"""Times a call of the Python package, beside the steps that the command line times for the same scenario."""

import importlib
import json
import statistics
import subprocess
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from workloads import Fleet

PAPER = Path(__file__).parent.parent / "configs/paper.toml"
# The calls and the runs of the command take turns, as the machine's speed drifts.
ROUNDS = 9
CALLS_IN_A_ROUND = 11


def with_arrays(keys: Any, folder: Path) -> Any:
    """The keys of a scenario file, with each .npy file's array in place of its name."""
    if isinstance(keys, list):
        return [with_arrays(item, folder) for item in keys]
    if not isinstance(keys, dict):
        return np.load(folder / keys) if str(keys).endswith(".npy") else keys
    loaded = {name: with_arrays(value, folder) for name, value in keys.items()}
    return loaded.get("file", loaded)


def timed_call(scenario: Any) -> tuple[float, float]:
    """Seconds for the call with reading x and epsilon, and those in its own solve and certificates."""
    gne_robust = importlib.import_module("gne_robust")
    started = time.perf_counter()
    result = gne_robust.solve(scenario)
    if result.x.size == 0 or result.epsilon is None:
        raise RuntimeError("the call gave no certified equilibrium")
    return time.perf_counter() - started, result.timing.solve + result.timing.certify


def timed_command(binary: Path, file: Path, out: Path) -> float:
    command = [str(binary), "solve", str(file), "--out", str(out), "--json"]
    timing = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["timing"]
    return float(timing["solve"] + timing["certify"])


def report_calls(binary: Path, folder: Path) -> None:
    Fleet(10_000).write(folder)
    for name, file in {"fleet": folder / "scenario.toml", "paper": PAPER}.items():
        keys = with_arrays(tomllib.loads(file.read_text()), folder)
        for form, scenario in {"a path": file, "a dict": keys}.items():
            calls = []
            commands = []
            for _ in range(ROUNDS):
                calls += [timed_call(scenario) for _ in range(CALLS_IN_A_ROUND)]
                commands.append(timed_command(binary, file, folder / "out"))
            call = statistics.median(whole for whole, _ in calls)
            to_own = statistics.median(whole / steps for whole, steps in calls)
            to_command = call / statistics.median(commands)
            ratios = f"{to_own:.2f} x its solve and certify, {to_command:.2f} x those of the command"
            print(f"python, {name} as {form}: call {1000 * call:.2f} ms, {ratios}", flush=True)
