"""What the tests share. They run on the installed package, each in a folder of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

PROJECT = Path(__file__).parents[2]
PAPER = PROJECT / "configs/paper.toml"
AGENTS = 30
HOURS = 12
DAYS = 200


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    """Run the binary that GNE_ROBUST names, or else the wheel's own command."""
    binary = os.environ.get("GNE_ROBUST")
    program = [binary] if binary else [sys.executable, "-m", "gne_robust"]
    return subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True)


def printed_json(*arguments):
    done = command(*arguments, "--json")
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def caps(seed=0):
    return np.random.default_rng(seed).uniform(1.3, 2.0, (DAYS, HOURS))


def fleet(upper=None, **tables):
    """Vehicles under a sampled cap that binds. `tables` add to the keys, or replace them."""
    random = np.random.default_rng(1)
    scenario = {
        "game": {
            "kind": "aggregative",
            "equilibrium": "wardrop",
            "agents": AGENTS,
            "dimension": HOURS,
            "C": 0.5,
            "d": np.linspace(1, 3, HOURS),
            "curvature": 0.1,
        },
        "local": {
            "lower": 0,
            "upper": random.uniform(3, 7, (AGENTS, HOURS)),
            "total": random.uniform(8, 14, AGENTS),
        },
        "constraints": [
            {"name": "cap", "on": "aggregate", "upper": upper or {"samples": caps()}},
        ],
        "region": {"rho": 1.5, "norm": 1},
    }
    for name, keys in tables.items():
        scenario[name] = scenario.get(name, {}) | keys
    return scenario
