"""The traits of a problem and its start, from which the default strategy chooses the order of its stages.

A problem declares what is known from the way it was written: whether it is an economy, a program, or affine. The other
traits are measured once, at the start.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nsmodel.core.result import Iterate
from nsmodel.linalg.symmetry import is_symmetrisable
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import generic_points

# A descent method identifies the active bounds a few at a time. With more than this, an interior method is faster.
MANY_BOUNDS = 300
# A start with more than this fraction of its variables off their bounds is an estimate of the solution, not a default.
MIN_INTERIOR_FRACTION = 0.6
BALANCE_TOLERANCE = 1e-9  # A row that is zero to this fraction of its largest term was calibrated to be zero.
SOLVED_TOLERANCE = 1e-6  # A row that a solve or a calibration has satisfied holds to this fraction of its largest term.
MIN_CALIBRATED_FRACTION = 0.01  # More rows than this fraction are not both nonlinear and balanced by chance.
MAX_DENSE_HESSIAN = 300  # The test of convexity takes the eigenvalues of a dense Hessian of at most this order.
CURVATURE_TOLERANCE = 1e-9  # An eigenvalue below minus this fraction of the largest entry is not a rounding error.


@dataclass(frozen=True)
class Traits:
    """What the schedule knows of a problem. The last three cost a Jacobian, so not every problem is tested."""

    is_economy: bool
    """The model was declared with sectors, commodities and consumers."""
    has_objectives: bool
    """Some variables minimise an objective: the problem is a program, or has agents."""
    is_affine: bool
    has_many_bounds: bool
    has_nonzero_start: bool
    """At least half of the variables start away from zero, so that they have logarithms."""
    has_interior_start: bool
    """Most variables start off their bounds."""
    has_calibrated_start: bool
    """The start looks like an economy's benchmark. It is tested only with many bounds and an interior start."""
    has_balanced_start: bool
    """Half of the rows hold at the start, as after a shock. Economies, programs and affine problems are not tested."""
    is_nonconvex: bool
    """The Hessian is indefinite at or near the start. It is tested only for small problems with objectives."""

    def __str__(self) -> str:
        labels = {
            "economy": self.is_economy,
            "objectives": self.has_objectives,
            "nonconvex": self.is_nonconvex,
            "affine": self.is_affine,
            "many bounds": self.has_many_bounds,
            "nonzero start": self.has_nonzero_start,
            "interior start": self.has_interior_start,
            "calibrated start": self.has_calibrated_start,
            "balanced start": self.has_balanced_start,
        }
        return ", ".join(label for label, holds in labels.items() if holds) or "none"


def find_traits(problem: MCP, start: Iterate, linearize: Linearizer) -> Traits:
    """Return the traits of a problem at a start where F is defined."""
    has_many_bounds = bool(np.isfinite(problem.pair_lower).sum() + np.isfinite(problem.pair_upper).sum() > MANY_BOUNDS)
    is_off_bounds = (problem.pair_lower < start.x) & (start.x < problem.pair_upper)
    has_interior_start = bool(is_off_bounds.mean() > MIN_INTERIOR_FRACTION)
    may_be_benchmark = has_many_bounds and has_interior_start and not problem.is_economy
    is_small_program = 0 < problem.choice_size <= MAX_DENSE_HESSIAN and not has_many_bounds
    may_be_shocked = not (problem.is_economy or problem.choice_size or problem.is_affine)
    return Traits(
        is_economy=problem.is_economy,
        has_objectives=problem.choice_size > 0,
        is_affine=problem.is_affine,
        has_many_bounds=has_many_bounds,
        has_nonzero_start=bool(np.median(np.abs(start.x)) > 0),
        has_interior_start=has_interior_start,
        has_calibrated_start=may_be_benchmark and _is_calibrated(problem, start, linearize),
        has_balanced_start=may_be_shocked and is_shocked_solution(problem, start, linearize),
        is_nonconvex=is_small_program and _has_negative_curvature(problem, start),
    )


def is_shocked_solution(problem: MCP, start: Iterate, linearize: Linearizer) -> bool:
    """Return whether the start looks like a solution of the model with other data: at least half of the rows hold.

    One row may hold by chance, and so may a row whose terms are all zero. Neither counts.
    """
    x, value = start[:2]
    terms = linearize(x).scaled(None, np.abs(x)).row_maxima()
    is_slack = ((x <= problem.pair_lower) & (value > 0)) | ((x >= problem.pair_upper) & (value < 0))
    balanced = np.count_nonzero((np.abs(value) < SOLVED_TOLERANCE * terms) & ~is_slack)
    return bool(balanced > 1 and 2 * balanced >= np.count_nonzero(~is_slack))


def _is_calibrated(problem: MCP, start: Iterate, linearize: Linearizer) -> bool:
    """Return whether rows balance at the start as they do at a benchmark. The answer is the same in any units.

    The rows of a discretised field balance at any constant start. Unlike an economy's they are a gradient, so their
    Jacobian is symmetric and has no border.
    """
    jacobian, (x, value) = linearize(start.x), start[:2]
    negligible = BALANCE_TOLERANCE * jacobian.scaled(None, np.abs(x)).row_maxima()
    is_balanced = np.abs(value) < negligible
    if not is_balanced.any() or (jacobian.matrix.shape[0] == x.size and is_symmetrisable(jacobian.matrix)):
        return False
    if is_balanced.mean() > 0.5:
        return True
    # A shock to every tariff unbalances most rows of an economy, but some nonlinear ones still balance. In a network
    # that starts with equal flows, only linear rows balance.
    for nearby in generic_points(problem, x, 1):
        is_nonlinear = np.abs(problem.function(nearby) - value - jacobian.dot(nearby - x)) > negligible
        return bool((is_balanced & is_nonlinear).mean() > MIN_CALIBRATED_FRACTION)
    return False


def _has_negative_curvature(problem: MCP, start: Iterate) -> bool:
    """Return whether the Hessian has a negative eigenvalue at the start or at a random point near it."""
    size = problem.choice_size
    for x in (start.x, *generic_points(problem, start.x, 1)):
        hessian = np.nan_to_num(sparse.csr_array(problem.jacobian(x))[:size, :size].toarray(), posinf=0, neginf=0)
        if np.linalg.eigvalsh(hessian + hessian.T)[0] < -CURVATURE_TOLERANCE * np.abs(hessian).max():
            return True
    return False
