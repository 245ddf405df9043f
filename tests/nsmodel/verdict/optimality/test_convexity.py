import numpy as np
from scipy import sparse

import nsmodel
from nsmodel.verdict.optimality.convexity import Convexity, classify_convexity


def test_blocks_that_are_not_diagonally_dominant_are_classified_by_their_eigenvalues():
    hessians = sparse.block_diag([np.eye(3) + entry * (1 - np.eye(3)) for entry in (0.9, -0.9)], format="csr")
    problem = nsmodel.MCP(lambda x: hessians @ x, lower=-np.inf, x0=np.zeros(6))
    found = classify_convexity(problem, problem.x0, np.repeat([0, 1], 3), lambda x: sparse.csr_array(hessians))
    assert found.tolist() == [Convexity.CONVEX] * 3 + [Convexity.NONCONVEX] * 3
