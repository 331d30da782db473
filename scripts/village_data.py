#!/usr/bin/env python3
"""Writes the made-up meter export and charging sessions of examples/village, from a fixed seed."""

import gzip
import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "examples/village"
STAMP = "%Y-%m-%d %H:%M"
# The start of the day to plan. Days run from noon to noon.
TOMORROW = datetime(2025, 12, 15, 12)
BACKTEST_DAYS = 365
# A backtest's first plan needs 60 earlier errors, and the first error needs a day before it.
EARLIER_DAYS = 61
# The peak of the homes' load at each transformer on a usual day, in kW.
PEAKS = {"mill": 38, "school": 24, "farm": 16, "harbour": 44}
# The load in each hour from noon, as a percentage of that peak.
PROFILE = [55, 52, 50, 54, 66, 84, 97, 100, 94, 82, 68, 54, 42, 36, 33, 32, 33, 40, 56, 68, 64, 58, 55, 55]
VEHICLES = {"mill": 10, "school": 4, "farm": 4, "harbour": 6}


def meter_lines(draws: random.Random) -> Iterator[str]:
    """Hourly load that is higher in winter, under weather that lasts for some days."""
    yield "time," + ",".join(PEAKS)
    weather = 0.0
    for days_before in range(BACKTEST_DAYS + EARLIER_DAYS, 0, -1):
        start = TOMORROW - timedelta(days=days_before)
        season = 0.18 * math.cos(2 * math.pi * (start.timetuple().tm_yday - 15) / 365)
        weather = 0.7 * weather + draws.gauss(0, 0.04)
        for hour, percent in enumerate(PROFILE):
            level = (1 + season + weather) * percent / 100
            loads = (f"{peak * level * draws.gauss(1, 0.02):.1f}" for peak in PEAKS.values())
            yield f"{start + timedelta(hours=hour):{STAMP}}," + ",".join(loads)


def session_lines(draws: random.Random) -> Iterator[str]:
    """Each vehicle charges on most nights. All have booked the last one."""
    yield "name,plug in,plug out,kWh,kW,node"
    nodes = [node for node, count in VEHICLES.items() for _ in range(count)]
    powers = [draws.choice([7.4, 11]) for _ in nodes]
    for days_before in range(BACKTEST_DAYS, -1, -1):
        start = TOMORROW - timedelta(days=days_before)
        for number, (node, power) in enumerate(zip(nodes, powers, strict=True), start=1):
            if days_before > 0 and draws.random() < 0.15:
                continue
            arrival = start + timedelta(minutes=draws.randrange(4 * 60, 10 * 60, 5))
            departure = start + timedelta(minutes=draws.randrange(18 * 60, 21 * 60, 5))
            energy = draws.randint(14, 40)
            yield f"EV-{number},{arrival:{STAMP}},{departure:{STAMP}},{energy},{power},{node}"


def write(name: str, lines: Iterator[str]) -> None:
    text = "".join(f"{line}\n" for line in lines)
    (FOLDER / name).write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    write("meters.csv.gz", meter_lines(random.Random(1)))
    write("sessions.csv.gz", session_lines(random.Random(2)))
