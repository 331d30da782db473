"""The benchmark of `roll`: the grid's sessions on each day of a year, beside its meters and their forecasts."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from grids import DAYS, TRANSFORMERS, Grid
from workloads import Array

WINDOW = 60
FIRST_DAY = np.datetime64("2025-06-10")


def write_series(path: Path, days: Array) -> None:
    """`days` has a day, a transformer and a quarter hour on its axes. The first is a window before the first plan."""
    lines = days.transpose(0, 2, 1).reshape(-1, TRANSFORMERS)
    stamps = FIRST_DAY - WINDOW + np.timedelta64(12, "h") + np.arange(len(lines)) * np.timedelta64(15, "m")
    numbers = ",%.2f" * TRANSFORMERS
    with path.open("w") as file:
        file.write("time" + "".join(f",transformer {k + 1}" for k in range(TRANSFORMERS)) + "\n")
        file.writelines(f"{stamp}{numbers % tuple(line)}\n" for stamp, line in zip(stamps, lines, strict=True))


def write_year(folder: Path) -> None:
    """The same vehicles come each day, and need from 80% to 100% of their energy."""
    grid = Grid(2000)
    grid.write_tables(folder)
    (folder / "base.npy").unlink()
    base = '{ samples = "meters.csv", period = "day", forecast = { file = "forecast.csv" } }'
    scenario = folder / "scenario.toml"
    scenario.write_text(scenario.read_text().replace('{ samples = "base.npy" }', base))
    measured = np.concatenate([grid.base[-WINDOW:], grid.base[:-1]])
    write_series(folder / "meters.csv", measured)
    write_series(folder / "forecast.csv", np.repeat(grid.base.mean(axis=0)[None], WINDOW + DAYS, axis=0))

    header, *lines = (folder / "sessions.csv").read_text().splitlines()
    names, arrivals, departures, energies, powers, groups = np.array([line.split(",") for line in lines]).T
    stays = np.array([arrivals, departures], dtype="datetime64[m]")
    random = np.random.default_rng(5)
    with (folder / "sessions.csv").open("w") as file:
        file.write(header + "\n")
        for day in range(DAYS):
            needs = np.floor(100 * energies.astype(float) * random.uniform(0.8, 1, len(lines))) / 100
            columns = [names, *(stays + np.timedelta64(day, "D")).astype(str), needs.astype(str), powers, groups]
            file.writelines(",".join(cells) + "\n" for cells in zip(*columns, strict=True))


def timed(binary: Path, folder: Path, *arguments: str) -> tuple[float, float]:
    """The seconds and the peak MiB of a command."""
    command = ["time", "-f", "%M", str(binary), *arguments, "scenario.toml", "--quiet"]
    started = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{folder.name}: {done.stderr}")
    return time.perf_counter() - started, int(done.stderr) / 1024


def report_roll(binary: Path, folder: Path) -> None:
    """Prints a year's cost over its solves, and that of one more day over a solve of that day."""
    write_year(folder)
    shutil.rmtree(folder / "gne-out", ignore_errors=True)
    last = FIRST_DAY + DAYS - 1
    year, peak = timed(binary, folder, "roll", "--epsilon", "0.05", "--until", str(last - 1))
    record = json.loads((folder / "gne-out/roll.json").read_text())
    solves = record["timing"]["solve"]
    days = f"{record['days']} days, {record['cuts']} cuts, {record['alerts']} alerts"
    print(f"{folder.name:<16} {days}; solves {solves:.1f} s, process {year:.1f} s, peak {peak:.0f} MiB")
    print(f"  a year over its solves: {year / solves:.2f} x", flush=True)

    added, _ = timed(binary, folder, "roll")
    keys = ["--set", f'horizon.date="{last}"', "--set", f"samples.last={WINDOW}"]
    alone, peak = timed(binary, folder, "solve", "--out", "alone", *keys)
    print(f"  one more day: {added:.2f} s, {added / alone:.2f} x `solve` on that day, whose peak is {peak:.0f} MiB")
