"""The interpreter lock, Ctrl-C, threads and processes."""

import multiprocessing
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from conftest import PAPER, caps, fleet

import gne_robust

# Only ends a test that has failed by hanging.
PATIENCE = 60
# Each takes many minutes unless it is stopped.
LONG_CALLS = {
    "solve": f"gne_robust.solve({str(PAPER)!r}, samples=10**10)",
    "sweep": f"gne_robust.sweep({str(PAPER)!r}, samples=10**6, seed=range(10**5), out='gne-out')",
    "function": "gne_robust.solve({'game': {'sizes': [1], 'gradient': lambda x: time.sleep(999)}})",
}
INTERRUPTED = """
import os, signal, threading, time, gne_robust
signal.signal(signal.SIGINT, signal.default_int_handler)
# The timer's thread runs only if the call has released the interpreter lock.
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {call}
except KeyboardInterrupt:
    print("interrupted")
while True:
    before = time.process_time()
    time.sleep(0.2)
    if time.process_time() - before < 0.02:
        break
print(gne_robust.solve({paper!r}).epsilon)
"""


def python(code):
    program = [sys.executable, "-c", code]
    return subprocess.run(program, capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_ctrl_c_stops_the_work_and_the_next_call_is_sound(call):
    done = python(INTERRUPTED.format(call=call, paper=str(PAPER)))
    assert done.stderr == ""
    assert done.stdout.split() == ["interrupted", str(gne_robust.solve(PAPER).epsilon)]


@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_the_interpreter_may_end_during_a_call(call):
    thread = f"threading.Thread(target=lambda: {call}, daemon=True)"
    done = python(f"import threading, time, gne_robust; {thread}.start(); time.sleep(0.3)")
    assert (done.returncode, done.stderr) == (0, "")


def solved(seed):
    return gne_robust.solve(fleet({"samples": caps(seed)}), M=1)


def test_threads_call_at_once_and_share_a_result():
    expected = [solved(seed).x for seed in range(12)]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(solved, range(12)))
        pages = set(pool.map(lambda _: results[0].report().html, range(6)))
    np.testing.assert_array_equal([result.x for result in results], expected)
    assert len(pages) == 1


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_solves_after_its_parent_has():
    expected = [solved(seed).x for seed in range(4)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results = pool.map_async(solved, range(4)).get(PATIENCE)
    np.testing.assert_array_equal([result.x for result in results], expected)


@pytest.mark.parametrize("threads", [1, 3])
def test_the_number_of_threads_changes_nothing(threads):
    expected = gne_robust.solve(fleet()).x
    np.testing.assert_array_equal(gne_robust.solve(fleet(), threads=threads).x, expected)


SCRIPT = Path(sys.executable).with_name("gne-robust")


def test_the_wheels_command_has_the_exit_codes_and_starts_without_numpy():
    version = subprocess.run([SCRIPT, "--version"], capture_output=True, text=True)
    assert version.stdout == f"gne-robust {gne_robust.__version__}\n"
    assert subprocess.run([SCRIPT, "solve", PAPER, "--rho", "500"]).returncode == 3
    assert subprocess.run([SCRIPT, "slove"]).returncode == 2
    assert (
        python("import sys, gne_robust.__main__; print('numpy' in sys.modules)").stdout == "False\n"
    )


@pytest.mark.filterwarnings("ignore:.*fork")
def test_ctrl_c_ends_the_wheels_command():
    arguments = [SCRIPT, "sweep", PAPER, "--samples", "1e6", "--seed", "0..99999"]

    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(arguments, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as process:
        try:
            for _ in range(100 * PATIENCE):
                if Path("gne-out").exists():
                    break
                time.sleep(0.01)
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == -signal.SIGINT
            assert b"Traceback" not in process.stderr.read()
        finally:
            process.kill()
