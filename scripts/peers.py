"""Other solvers. Each returns its answer and the seconds of its solve call, without the time to build matrices."""

import time
from collections.abc import Callable

import clarabel
import daqp
import numpy as np
import osqp
import piqp
import scipy.sparse as sparse

from workloads import Array, Program

Answer = tuple[Array, float]


def timed(call: Callable[[], object]) -> Answer:
    started = time.perf_counter()
    answer = call()
    return np.asarray(answer, dtype=float), time.perf_counter() - started


def by_piqp(p: Program) -> Answer:
    solver = piqp.SparseSolver()
    solver.setup(p.H, p.h, p.E, p.e, p.G, p.row_lower, p.row_upper, p.lower, p.upper)
    return timed(lambda: (solver.solve(), solver.result.x)[1])


def by_osqp(p: Program) -> Answer:
    rows = sparse.vstack([p.E, p.G, sparse.eye(len(p.h))], format="csc")
    lower, upper = np.concatenate([p.e, p.row_lower, p.lower]), np.concatenate([p.e, p.row_upper, p.upper])
    solver = osqp.OSQP()
    solver.setup(
        p.H, p.h, rows, lower, upper, eps_abs=1e-7, eps_rel=1e-7, max_iter=100_000, time_limit=60, verbose=False
    )
    return timed(lambda: solver.solve(raise_error=False).x)


def by_clarabel(p: Program) -> Answer:
    identity = sparse.eye(len(p.h))
    rows = sparse.vstack([p.E, p.G, -p.G, identity, -identity], format="csr")
    bounds = np.concatenate([p.e, p.row_upper, -p.row_lower, p.upper, -p.lower])
    finite = np.isfinite(bounds)
    cones = [clarabel.ZeroConeT(len(p.e)), clarabel.NonnegativeConeT(int(finite.sum()) - len(p.e))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, 60.0
    solver = clarabel.DefaultSolver(p.H, p.h, rows[finite].tocsc(), bounds[finite], cones, settings)
    return timed(lambda: solver.solve().x)


def by_daqp(p: Program) -> Answer:
    upper, lower = np.concatenate([p.upper, p.row_upper]), np.maximum(np.concatenate([p.lower, p.row_lower]), -1e30)
    return timed(lambda: daqp.solve(p.H, p.h, p.G, upper, lower, is_avi=True)[0])


SOLVERS: dict[str, Callable[[Program], Answer]] = {
    "PIQP": by_piqp,
    "OSQP": by_osqp,
    "Clarabel": by_clarabel,
    "DAQP": by_daqp,
}
