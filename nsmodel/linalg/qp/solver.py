"""Exact minimisation of a strictly convex quadratic over a polyhedron, which includes projection."""

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.linalg.qp.dense import DenseQP
from nsmodel.linalg.qp.polyhedron import Empty, Minimum, NoMinimum, Polyhedron
from nsmodel.linalg.qp.sparse import SparseQP

MIN_SPARSE_SIZE = 400  # With fewer variables than this, dense factors are faster.
MAX_DENSE_RETRY = 1500  # Up to this many variables, the dense solver takes over if the sparse one loses accuracy.


class QP:
    """Minimises ½ xᵀ hessian x + linearᵀ x. The default Hessian is the identity. Each call warm-starts the next."""

    def __init__(self, region: Polyhedron, hessian: Matrix | None = None) -> None:
        self.region, self._hessian = region, hessian
        self._solver: DenseQP | SparseQP | None = None
        if region.offset.size or hessian is not None:
            is_large = region.lower.size >= MIN_SPARSE_SIZE and (hessian is None or sparse.issparse(hessian))
            self._solver = (SparseQP if is_large else DenseQP)(region, hessian)

    def minimise(self, linear: Vector, offset: Vector | None = None) -> Minimum:
        """Return the minimum. If `offset` is given, it replaces the polyhedron's offset.

        Raises `NoMinimum` on failure, or its subclass `Empty` with the constraints that conflict.
        """
        region = self.region
        offset = region.offset if offset is None else offset
        if self._solver is None:
            x = np.clip(-linear, region.lower, region.upper)
            return Minimum(x, np.empty(0), region.equalities, (x == region.lower) | (x == region.upper))
        if not (np.isfinite(linear).all() and np.isfinite(offset).all()):
            raise NoMinimum("its data overflowed")
        try:
            return self._solver.minimise(linear, offset)
        except NoMinimum as failure:
            if isinstance(failure, Empty) or isinstance(self._solver, DenseQP) or linear.size > MAX_DENSE_RETRY:
                raise
        self._solver = DenseQP(region, self._hessian)
        return self._solver.minimise(linear, offset)

    def project(self, point: Vector, offset: Vector | None = None) -> Minimum:
        return self.minimise(-point, offset)
