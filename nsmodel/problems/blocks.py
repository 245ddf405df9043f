"""Find the independent blocks of a problem: the connected components of its Jacobian's pattern."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nsmodel.core.arrays import Indices, Vector
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import generic_points


def block_labels(problem: MCP, x: Vector) -> Indices:
    """Return the number of each variable's block.

    The pattern is sampled at two points, so a branch of F may hide a link between blocks. That can cost time but cannot
    give a wrong answer, because the driver tests the whole problem.
    """
    samples = (x, *generic_points(problem, x, 1))
    pattern = sum(abs(sparse.csr_array(problem.bordered_jacobian(point))) for point in samples) != 0
    return np.unique(connected_components(pattern, directed=False)[1][: problem.size], return_inverse=True)[1]
