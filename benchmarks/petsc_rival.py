"""Solve a library model with PETSc and hand-coded derivatives. Print the time of the fastest method that converged.

Run this with the system's Python, after `apt-get install python3-petsc4py python3-petsc4py-real python3-scipy`.
"""

import glob
import math
import random
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Semilinear(NamedTuple):
    """F(x) = matrix x + rest(x), where `rest` acts entry by entry and has the derivative `slope`."""

    matrix: Any
    rest: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    lower: Any
    start: Any


def membrane(side: int) -> Semilinear:
    u, v = (axis.ravel() / (side + 1) for axis in np.mgrid[1 : side + 1, 1 : side + 1])
    domes = [top - 12 * ((u - a) ** 2 + (v - b) ** 2) for a, b, top in ((0.3, 0.35, 1.0), (0.7, 0.7, 0.6))]
    second = (2 * sparse.eye(side) - sparse.eye(side, k=1) - sparse.eye(side, k=-1)) * (side + 1) ** 2
    laplacian = sparse.kron(second, sparse.eye(side)) + sparse.kron(sparse.eye(side), second)
    obstacle = np.maximum(*domes)
    return Semilinear(laplacian, lambda x: np.sinh(x) + 4, np.cosh, obstacle, obstacle.clip(0))


def spatial(regions: int) -> Semilinear:
    rng = random.Random(0)
    place = [(rng.random(), rng.random()) for _ in range(regions)]
    slope, size = (np.array([rng.uniform(*ends) for _ in range(regions)]) for ends in ((2, 20), (50, 150)))
    origin, end = np.nonzero(1 - np.eye(regions))
    freight = [0.1 + math.dist(place[i], place[j]) for i, j in zip(origin, end, strict=True)]
    identity = sparse.eye(regions, format="csr")
    gap = identity[origin] - identity[end]
    matrix = sparse.bmat([[None, gap], [-gap.T, sparse.diags(slope + 5)]])
    constant, zeros = np.r_[freight, -size], np.zeros(origin.size + regions)
    return Semilinear(
        matrix, lambda x: constant, lambda x: zeros, zeros, np.r_[np.zeros(origin.size), np.ones(regions)]
    )


def solver_time(petsc: Any, kind: str, problem: Semilinear) -> float:
    size = problem.start.size
    linear = problem.matrix.tocsr()
    full = (linear + 1e-300 * sparse.eye(size)).tocsr()  # PETSc needs every diagonal entry to be stored
    jacobian = petsc.Mat().createAIJ(full.shape, csr=(full.indptr, full.indices, full.data))
    x, f, lower, upper, diagonal = (jacobian.createVecRight() for _ in range(5))
    x.array, lower.array, upper.array = problem.start, problem.lower, petsc.INFINITY

    def evaluate(snes: Any, point: Any, out: Any) -> None:
        out.array = linear @ point.array_r + problem.rest(point.array_r)

    def differentiate(snes: Any, point: Any, out: Any, preconditioner: Any) -> None:
        diagonal.array = problem.slope(point.array_r)
        out.setValuesCSR(full.indptr, full.indices, full.data)
        out.assemble()
        out.setDiagonal(diagonal, petsc.InsertMode.ADD_VALUES)

    options = petsc.Options()
    options.insertString(f"-snes_type {kind} -snes_atol 1e-6 -snes_rtol 0 -snes_stol 0 -snes_max_it 300")
    options.insertString("-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type umfpack")
    snes = petsc.SNES().create()
    snes.setFunction(evaluate, f)
    snes.setJacobian(differentiate, jacobian)
    snes.setFromOptions()
    snes.setVariableBounds(lower, upper)
    began = time.perf_counter()
    with suppress(petsc.Error):
        snes.solve(None, x)
    elapsed = time.perf_counter() - began
    evaluate(snes, x, f)
    return elapsed if np.abs(np.minimum(x.array - problem.lower, f.array)).max() <= 1e-5 else math.inf


if __name__ == "__main__":
    sys.path += glob.glob("/usr/lib/petscdir/*/*-real/lib/python3/dist-packages")
    from petsc4py import PETSc

    chosen = {"membrane": membrane, "spatial": spatial}[sys.argv[1]](int(sys.argv[2]))
    fastest = min(solver_time(PETSc, kind, chosen) for kind in ("vinewtonrsls", "vinewtonssls"))
    print(fastest if fastest < math.inf else math.nan)
