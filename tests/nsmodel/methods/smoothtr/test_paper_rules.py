"""Each rule of Wang, Ma and Li's Algorithm 3.1 is tested through the property that it guarantees."""

from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import pytest

import nsmodel
from nsmodel.methods.smoothtr import paper
from nsmodel.methods.smoothtr.options import SmoothTROptions
from support.solving import kojima_shindo


class Visit(NamedTuple):
    x: np.ndarray
    mu: float
    radius: float


@pytest.fixture
def visits(monkeypatch):
    """Return a function that runs the method and lists the point, μ and radius of each step."""
    seen, step = [], paper._step

    def recording(problem, point, mu, radius, options):
        seen.append(Visit(point.x, mu, radius))
        return step(problem, point, mu, radius, options)

    def run(problem, **options):
        nsmodel.solve(problem, strategy="paper", **options)
        return seen

    monkeypatch.setattr(paper, "_step", recording)
    return run


def fischer(problem, x, mu=0.0, p=2):
    """Return Φ_μ and its Jacobian, as the paper writes them."""
    f = problem.function(x)
    length = (np.abs(x) ** p + np.abs(f) ** p + mu**p) ** (1 / p)
    by_x, by_f = (np.sign(side) * (np.abs(side) / length) ** (p - 1) - 1 for side in (x, f))
    return length - x - f, np.diag(by_x) + by_f[:, None] * problem.jacobian(x)


def size(problem, x, mu=0.0, p=2):
    return np.linalg.norm(fischer(problem, x, mu, p)[0])


@pytest.mark.parametrize("p", [1.5, 2, 5])
def test_bound_2_9_keeps_the_smoothed_jacobian_near_a_generalized_one(visits, p):
    # This is (3.8). The other limits on μ in (3.4) do not depend on ν, so a small ν shows whether the bound is used.
    problem, nu = kojima_shindo(1), 1e-6
    path, beta, checked = visits(problem, p=p, nu=nu, tol=1e-3), size(problem, problem.x0, p=p), 0
    for x, mu, _ in path[1:]:
        if size(problem, x, p=p) <= 0.9 * beta:
            beta, checked = size(problem, x, p=p), checked + 1
            assert np.linalg.norm(fischer(problem, x, mu, p)[1] - fischer(problem, x, 0, p)[1]) <= nu * beta
    assert checked >= 3


def test_step_6_2_makes_the_limit_stationary_for_the_unsmoothed_merit():
    # There is no solution, and ‖Φ‖ starts too near its minimum for rule 6.1 ever to apply.
    problem = nsmodel.MCP(lambda x: -1 - (x - 1) ** 2, lambda x: np.diag(2 - 2 * x), x0=[1.2])
    *_, last = islice(paper.iterate(problem, SmoothTROptions(alpha=0.5)), 60)
    phi, jacobian = fischer(problem, last.x)
    assert np.linalg.norm(phi) > 0.9 * size(problem, problem.x0)
    assert np.linalg.norm(phi @ jacobian) < 1e-5


@pytest.mark.parametrize("start", [0, 10, -100])
def test_each_step_lowers_the_smoothed_merit_within_the_radius(visits, start):
    problem = kojima_shindo(start)
    for before, after in pairwise(visits(problem, radius=2)):
        assert size(problem, after.x, before.mu) < size(problem, before.x, before.mu)
        assert np.linalg.norm(after.x - before.x) <= before.radius * (1 + 1e-12)


@pytest.mark.parametrize("start", [0, 10, -100])
def test_the_smoothing_stays_much_smaller_than_the_residual_and_at_least_halves(visits, start):
    problem = kojima_shindo(start)
    path = visits(problem)
    for x, mu, _ in path:
        assert np.linalg.norm(fischer(problem, x, mu)[0] - fischer(problem, x)[0]) <= 0.05 * size(problem, x)
    assert all(after.mu == before.mu or 0 < after.mu <= before.mu / 2 for before, after in pairwise(path))
    # This limit of (3.4) makes the rate quadratic.
    assert path[-1].mu <= size(problem, path[-1].x) ** 2 / 2 * (1 + 1e-6)


@pytest.mark.parametrize(("ratio", "expected"), [(np.nan, 0.25), (0, 0.25), (0.5, 1), (0.75, 1)])
def test_the_radius_is_back_at_its_minimum_after_a_good_step(ratio, expected):
    assert SmoothTROptions().next_radius(0.5, ratio) == expected


@pytest.mark.parametrize(("ratio", "expected"), [(-1, 2), (1e-4, 4), (0.75, 8)])
def test_the_radius_follows_the_ratio(ratio, expected):
    assert SmoothTROptions().next_radius(4, ratio) == expected
