"""The manual's Python, run as it stands."""

import re
import subprocess
import sys
from pathlib import Path

import joblib
import pytest
from conftest import PAPER, PROJECT, command, fleet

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


def test_a_worker_returns_whole_results_and_its_own_exceptions():
    solve = joblib.delayed(gne_robust.solve)
    with joblib.Parallel(n_jobs=2) as workers:
        results = workers(solve(fleet(), M=relaxed, threads=1) for relaxed in range(3))
        for relaxed, result in enumerate(results):
            alone = gne_robust.solve(fleet(), M=relaxed)
            assert (result.x == alone.x).all() and result.epsilon == alone.epsilon
        with pytest.raises(gne_robust.InfeasibleError):
            workers([solve(fleet(), rho=1e3)])


def test_every_public_name_has_a_docstring_of_its_own():
    for name in set(gne_robust.__all__) - {"__version__"}:
        text = getattr(gne_robust, name).__doc__
        assert text and not text.startswith(f"{name}("), name


def test_the_package_carries_the_projects_licence():
    assert (PROJECT / "python/LICENSE.txt").read_text() == (PROJECT / "LICENSE").read_text()
