"""The types of a scenario dict."""

import ast
import json
import subprocess
import sys
import typing
from pathlib import Path

from conftest import PROJECT, command

from gne_robust import keys

TYPED = """
import datetime, pathlib, zoneinfo
import numpy as np
import gne_robust

def gradient(x: object) -> object:
    return x

scenario: gne_robust.Scenario = {
    "horizon": {"step": datetime.timedelta(hours=1), "timezone": zoneinfo.ZoneInfo("UTC")},
    "game": {"equilibrium": "nash", "d": np.ones(24), "C": [[1, 0], [0, 1]], "gradient": gradient},
    "vehicles": {"file": pathlib.Path("sessions.csv"), "where": {"valid": True, "site": [1, 2]}},
    "constraints": [{"on": "sum", "upper": {"samples": np.ones((9, 24)), "blank": 0}}],
    "samples": {"from": datetime.date(2025, 1, 1), "discard": None},
    "region": {"rho": 1, "norm": float("inf"), "M": "all"},
}
gne_robust.solve(scenario)
"""


def mistakes(program):
    Path("program.py").write_text(program)
    check = [sys.executable, "-m", "mypy", "--strict", "--no-error-summary", "program.py"]
    done = subprocess.run(check, capture_output=True, text=True)
    return done.stdout + done.stderr


def test_the_types_are_those_of_the_schema():
    schema = command("schema").stdout
    script = [sys.executable, PROJECT / "scripts/python_keys.py"]
    written = subprocess.run(script, input=schema, capture_output=True, text=True, check=True)
    shipped = Path(keys.__file__).read_text()
    assert ast.dump(ast.parse(written.stdout)) == ast.dump(ast.parse(shipped)), "run that script"
    form = json.loads(schema)["$defs"]["Form"]
    assert set(typing.get_type_hints(keys.Form)) == set(form["properties"])


def test_a_type_checker_accepts_a_scenario_and_finds_its_mistakes():
    assert mistakes(TYPED) == ""
    for right, wrong in [('"rho"', '"radius"'), ('"nash"', '"Nash"'), ('"from"', '"since"')]:
        assert wrong.strip('"') in mistakes(TYPED.replace(right, wrong))
