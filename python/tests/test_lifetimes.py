"""Copies of an outcome, the garbage collector, and the locks on a folder."""

import copy
import gc
import os
import sys
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
from conftest import PAPER, fleet

import gne_robust


class Model:
    """It keeps its outcome, which keeps its bound method."""

    def gradient(self, x):
        return x - 3

    def scenario(self):
        limit = {"distribution": "uniform", "low": 1, "high": 2}
        return {
            "game": {"sizes": [1, 1], "gradient": self.gradient, "monotone": True},
            "constraints": [{"on": "joint", "upper": limit}],
            "samples": {"count": 50},
            "region": {"rho": 0.1},
        }


CALLS = {
    "solve": gne_robust.solve,
    "verify": lambda scenario: gne_robust.verify(gne_robust.solve(scenario)),
    "sweep": lambda scenario: gne_robust.sweep(scenario, M=[0, 1]),
    "validate": lambda scenario: gne_robust.validate(scenario, trials=2),
}


@pytest.mark.parametrize("call", CALLS)
def test_an_outcome_that_holds_a_bound_method_is_collected(call):
    model = Model()
    model.outcome = CALLS[call](model.scenario())
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_an_outcome_keeps_its_functions_alive():
    result = gne_robust.solve(Model().scenario())
    gc.collect()
    assert gne_robust.verify(result, solve=True).epsilon == result.epsilon
    assert result.report().figures


@pytest.mark.parametrize("make_copy", [copy.copy, copy.deepcopy])
def test_a_copy_can_be_saved_and_certified(make_copy):
    result = gne_robust.solve(PAPER)
    x = result.x
    twin = make_copy(result)
    assert (twin.x is x) == (make_copy is copy.copy)
    twin.save("out")
    np.testing.assert_array_equal(gne_robust.verify("out").x, x)
    assert gne_robust.certify(twin, beta=1e-9).epsilon > result.epsilon


def is_locked(path):
    import fcntl

    with open(path) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def fork_while_locked(work, pattern):
    """Fork while `work` holds a lock. Returns whether that outlasts the work, or None if it was
    too quick. The file is given a second name, since a journal is removed at the end."""
    worker = threading.Thread(target=work)
    worker.start()
    held = None
    while held is None and worker.is_alive():
        try:
            held = next((path for path in Path("out").glob(pattern) if is_locked(path)), None)
            if held is not None:
                os.link(held, "lock")
        except FileNotFoundError:
            held = None
    if held is None:
        return None
    waiting, release = os.pipe()
    child = os.fork()
    if child == 0:
        os.close(release)
        os.read(waiting, 1)
        os._exit(0)
    try:
        was_in_time = is_locked("lock")
        worker.join()
        return is_locked("lock") or (False if was_in_time else None)
    finally:
        os.close(release)
        os.close(waiting)
        os.waitpid(child, 0)
        os.remove("lock")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("pattern", [".gne-robust", ".*.partial"], ids=["save", "journal"])
def test_a_fork_does_not_keep_a_lock(pattern):
    many = {"agents": 100_000}
    result = gne_robust.solve(fleet(game=many, local={"upper": 7, "total": 10}))

    def work():
        if pattern == ".gne-robust":
            result.save("out")
        else:
            gne_robust.validate(PAPER, trials=200, beta=0.1, out="out")

    outcomes = (fork_while_locked(work, pattern) for _ in range(20))
    assert next(outcome for outcome in outcomes if outcome is not None) is False
