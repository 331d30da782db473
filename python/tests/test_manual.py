"""The manual's Python, run as it stands."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import PAPER, PROJECT, command

import gne_robust


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/outputs.md"])
def test_the_snippets_run(page):
    snippets = re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL)
    assert snippets
    Path("configs").symlink_to(PROJECT / "configs")
    command("solve", PAPER)
    program = [sys.executable, "-W", "error::UserWarning", "-c", "\n".join(snippets)]
    done = subprocess.run(program, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_every_public_name_has_a_docstring_of_its_own():
    for name in set(gne_robust.__all__) - {"__version__"}:
        text = getattr(gne_robust, name).__doc__
        assert text and not text.startswith(f"{name}("), name


def test_the_package_carries_the_projects_licence():
    assert (PROJECT / "python/LICENSE.txt").read_text() == (PROJECT / "LICENSE").read_text()
