"""Lemke's path from a given basis, mostly on problems whose ratio tests are tied."""

import numpy as np
import pytest
from scipy import sparse

from nsmodel.linalg.lcp import path
from nsmodel.linalg.lcp.path import Ending, follow
from nsmodel.linalg.lcp.problem import BoxLCP
from nsmodel.linalg.lcp.starts import anchored

# With the offset -1 and the covering vector 1, Lemke's method cycles on this P-matrix if the first tied row leaves.
CYCLING = np.array([[1, 2, 0], [0, 1, 2], [2, 0, 1]])


def follow_with_last_row_covered(matrix, offset, lower, upper, seed=0):
    problem = BoxLCP(sparse.csr_array(matrix, dtype=float), *np.broadcast_arrays(offset, lower, upper))
    uncovered = np.arange(2 * problem.size + 1) != 2 * problem.size - 1
    return follow(anchored(problem).tableau, uncovered, np.random.default_rng(seed), 1000)


def follow_tied(matrix, width=np.inf, signs=1.0, final=2.0, seed=0):
    """Follow the path of 0 <= x <= width with the rows matrix x + 1 - y, as y rises from zero to `final`.

    A random covering vector would separate the rows. So only y's own row is covered, and y acts as a covering vector of
    ones, which makes all the other rows reach zero together. A variable with the sign -1 is reflected, with its row.
    """
    size = len(matrix)
    signs, widths = np.r_[signs * np.ones(size), 1], np.r_[np.full(size, width), np.inf]
    whole = signs[:, None] * np.block([[matrix, -np.ones((size, 1))], [np.zeros(size), 1]]) * signs
    bounds = np.sort([np.zeros(size + 1), signs * widths], axis=0)
    end = follow_with_last_row_covered(whole, signs * np.r_[np.ones(size), -final], *bounds, seed)
    return end._replace(x=signs * end.x)


@pytest.mark.parametrize("signs", [1.0, -1.0])
@pytest.mark.parametrize("matrix", [CYCLING, CYCLING.T])
def test_the_perturbation_prevents_cycling(matrix, signs):
    for seed in range(5):
        end = follow_tied(matrix, signs=signs, seed=seed)
        assert (end.ending, end.x) == (Ending.SOLVED, pytest.approx([1 / 3, 1 / 3, 1 / 3, 2]))


def test_without_the_perturbation_the_path_cycles_and_is_abandoned(monkeypatch):
    # The perturbation takes its signs from these distances, and so does the covering vector of the last row.
    monkeypatch.setattr(path._Path, "_distance_to_middle", lambda self, random: np.array([0, 0, 0, np.inf]))
    assert follow_tied(CYCLING).ending is Ending.ROUNDING


# With the second width, an entering variable reaches its other bound a rounding error before the rows it ties with.
@pytest.mark.parametrize("width", [1.0, 1 - 1e-13])
def test_every_basis_is_strictly_feasible_for_the_perturbed_problem(monkeypatch, width):
    ratio_test, inward_rates = path._Path._ratio_test, []

    def recording(self, *arguments):
        basic = self.tableau.basic
        for bounds, inward in (self.low, 1), (self.high, -1):
            inward_rates.extend(inward * self.epsilons[np.abs(self.tableau.levels - bounds)[basic] < 1e-9])
        return ratio_test(self, *arguments)

    monkeypatch.setattr(path._Path, "_ratio_test", recording)
    for seed in range(40):
        random = np.random.default_rng(seed)
        matrix = random.integers(3, size=(5, 5))  # Without negative entries, the path cannot return to y < 1.
        end = follow_tied(matrix, width, random.choice([-1.0, 1.0], 5), 3.5, seed)
        x = end.x[:-1]
        assert end.ending is Ending.SOLVED and x == pytest.approx(np.clip(x - (matrix @ x - 2.5), 0, 1), abs=1e-9)
    assert len(inward_rates) > 100 and min(inward_rates) > 0


def test_a_path_that_fails_returns_its_point_with_the_smallest_t():
    # The last row, -y - 1, gets worse as y rises. The path passes y = 1, where x enters, before it ends on a ray.
    end = follow_with_last_row_covered([[1, -1], [0, -1]], [1.0, -1.0], 0.0, np.inf)
    assert (end.ending, end.x.tolist()) == (Ending.RAY, [0, 0])
