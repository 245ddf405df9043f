"""Rows that are as large as the terms of their variables, and yet hold as well as their data allow.

Where a row's variables are zero, all that may be left of it is noise: a constant such as 0.3 - 0.1 - 0.2, a coefficient
such as cos(π/2), or the error of a numerical derivative. There are three ways to see that, tried in turn.
"""

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.term_sizes import Probe
from nsmodel.verdict.convergence.backward_error import EPSILON, NOISE_MARGIN, BackwardError
from nsmodel.verdict.convergence.correction import telling_levels

# A variable at zero may be off by these shares of its start, and of the level at which it would tell in another row.
SHARE_OF_START, SHARE_OF_TELLING = 1e-13, 1e-9
LARGEST_RISE = 10.0  # a row that is this much larger nearer to the start has faded
DATA_ROUNDING = 32 * EPSILON  # data has been through a few operations of its own


def are_negligible(point: BackwardError, rows: Mask, start: Vector, share: float, linearize: Linearizer | None) -> bool:
    """Whether nothing but noise is left in all of these rows. `share` is the relative tolerance."""
    left = rows & ~_is_noisy(point, rows, start, share)
    if not left.any():
        return True
    # A row such as supply - 1 / price is tiny too, but only far from the start.
    at_start, halfway = (_on_the_way(point, start, way) for way in (0.0, 0.5))
    if not (np.maximum(np.abs(at_start.value), np.abs(halfway.value)) <= LARGEST_RISE * point.imbalances)[left].all():
        return False
    if (signed_terms := point.problem.signed_terms()) is not None:
        left &= ~(point.imbalances <= DATA_ROUNDING * np.minimum(*signed_terms.sums(point.x)))
    if not left.any():
        return True
    moves = SHARE_OF_START * np.abs(start)
    if linearize is not None and not point.x.all():
        settled = linearize(point.x).scaled(np.where(rows | point.is_allowed, 0.0, 1.0))
        moves = np.maximum(moves, SHARE_OF_TELLING * telling_levels(settled, point.x))
    return _zeros_could_make_up(point, at_start, left, moves * (point.x == 0), share)


def _is_noisy(point: BackwardError, rows: Mask, start: Vector, share: float) -> Mask:
    """The rows whose values jitter by more than their errors, over moves that are tiny beside the start."""
    usual = np.maximum(np.abs(point.x), np.abs(start))
    found = rows & (point.imbalances <= share * point.probe.terms((0, 1), usual))
    if found.any():
        found &= ~point.smooth_rows
    return found & (point.imbalances <= NOISE_MARGIN * point.probe.noise(usual)) if found.any() else found


def _on_the_way(point: BackwardError, start: Vector, way: float) -> Probe:
    """At this share of the way from the start, but with the zeros of the point."""
    problem = point.problem
    x = np.where(point.x == 0, 0.0, start + way * (point.x - start)).clip(problem.lower, problem.upper)
    return Probe(problem.function, x, problem.function(x), problem.lower, problem.upper)


def _zeros_could_make_up(point: BackwardError, at_start: Probe, rows: Mask, moves: Vector, share: float) -> bool:
    """Whether these negligible moves would outweigh the rows' errors, and not only by way of a level that ran away."""

    def are_outweighed(lengths: Vector) -> Mask:
        changes = (np.fmax(probe.change(lengths, 0), probe.change(lengths, 1)) for probe in (point.probe, at_start))
        return point.imbalances <= np.minimum(*changes)

    # A variable that its row presses against its bound cannot really move.
    is_pressed = point.is_allowed & (np.abs(point.value) > share * point.terms)
    if not (stuck := rows & ~are_outweighed(moves * ~is_pressed)).any():
        return True
    return bool(are_outweighed(moves)[stuck].all()) and _nothing_hangs_on(point, stuck, share)


def _nothing_hangs_on(point: BackwardError, rows: Mask, share: float) -> bool:
    """Whether these rows' own variables could be halved without disturbing a row that must be zero.

    A capacity of 1e-12 that is not used has no rent. Unchecked, a rent of 1e17 on it could pay for a whole plant.
    """
    change = point.probe.change(np.abs(point.x) / 2 * rows, 0)
    return bool((change <= share * point.terms)[~(rows | point.is_allowed)].all())
