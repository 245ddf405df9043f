"""The initial bases of Lemke's method, and how the limits on pivots and paths are divided among them."""

import numpy as np
import pytest
from scipy import sparse

from nsmodel.linalg.lcp import solver
from nsmodel.linalg.lcp.path import End, Ending
from nsmodel.linalg.lcp.problem import BoxLCP
from nsmodel.linalg.lcp.solver import lemke
from nsmodel.linalg.lcp.starts import at_vertex


def box_lcp(matrix, offset, lower=0.0, upper=np.inf):
    return BoxLCP(sparse.csr_array(np.array(matrix, dtype=float)), *np.broadcast_arrays(offset, lower, upper))


def test_the_rows_predict_which_lower_and_upper_bounds_are_active():
    outcome = lemke(box_lcp(np.eye(3), [5.0, -5.0, 0.5], -1.0, 2.0), 100, 1)
    assert (outcome.x, outcome.pivots) == (pytest.approx([-1, 2, -0.5]), 0)


def test_block_pivots_correct_a_wrong_prediction():
    outcome = lemke(box_lcp([[2, -1], [-1, 2]], [-4.0, 0.5]), 100, 1)
    assert (outcome.x, outcome.pivots) == (pytest.approx([2.5, 1]), 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_vertex_satisfies_the_inequality_constraints(seed):
    # The last two rows say x0 + x1 >= 3 and x0 <= 1, which exclude the origin.
    rows = np.array([[1, 1], [-1, 0]])
    problem = box_lcp(np.block([[np.eye(2), -rows.T], [rows, np.zeros((2, 2))]]), [1.0, 1.0, -3.0, 1.0])
    vertex = at_vertex(problem, np.random.default_rng(seed), randomise=False).tableau.levels[:2]
    assert vertex.round(9).tolist() in ([0, 3], [1, 2])


def test_a_huge_bound_is_not_used_as_a_vertex():
    start = at_vertex(box_lcp(np.eye(2), [1.0, 1.0], [-1e20, -3.0]), np.random.default_rng(0), randomise=False)
    assert np.bincount(start.origins, start.tableau.levels[: start.origins.size]).tolist() == [0, -3]


def with_failing_paths(monkeypatch, max_pivots, max_paths, pivots_to_ray=np.inf):
    """Return the outcome and each path's limit on pivots, when the k-th path fails at x = k."""
    limits = []

    def follow(tableau, uncovered, random, limit):
        limits.append(limit)
        tableau.pivots = min(limit, pivots_to_ray)
        return End(np.array([len(limits)]), Ending.LIMIT if limit < pivots_to_ray else Ending.RAY)

    monkeypatch.setattr(solver, "follow", follow)
    return lemke(box_lcp([[-1]], [-1.0]), max_pivots, max_paths), limits


def test_only_the_last_path_may_use_all_the_remaining_pivots(monkeypatch):
    outcome, limits = with_failing_paths(monkeypatch, 100, 2)
    assert (limits, outcome.pivots, outcome.ending) == ([50, 50], 100, Ending.LIMIT)


def test_after_the_allowed_number_of_paths_the_first_failure_is_reported(monkeypatch):
    outcome, limits = with_failing_paths(monkeypatch, 100, 3, pivots_to_ray=1)
    assert (len(limits), outcome.pivots, outcome.x.tolist(), outcome.ending) == (3, 3, [1], Ending.RAY)
