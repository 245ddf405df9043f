"""Whether a KKT point of a program is a local minimum.

The program is first put in its natural units. The Hessian of the Lagrangian then proposes directions in the critical
cone: those of negative curvature and, unless the program is quadratic, flat ones and those that curve down nearby. The
objective itself decides: a direction counts only if a feasible path along it leads down more steeply than the point's
own residual explains. So a minimum passes even if it is not strict, its multipliers are not unique, or the point is
only near it.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector, leading, norm
from nsmodel.core.errors import listing
from nsmodel.linalg.cone import Curvature, Undecided, is_convex
from nsmodel.linalg.entrywise import LARGEST_DENSE, shifted
from nsmodel.problems.kkt import KKT
from nsmodel.verdict.optimality.kinks import downhill_jumps
from nsmodel.verdict.optimality.natural_units import Rescaled
from nsmodel.verdict.optimality.neighbourhood import FAR, Neighbourhood, Sample
from nsmodel.verdict.optimality.path_search import normalised, onward, walk

REACHES = 0.01, 0.3  # how far away the Hessian is looked at again: close by, and where higher terms have taken over
TOUCHING = 0.01  # constraints that cross at less than this angle may touch at the true solution
# Newton's step covers 1/(k - 1) of the way to a stationary point of order k, so this many pass it for k up to 8.
OVERSHOOT = 8
HIGHER_ORDER = 10  # a change this many times the Hessian's prediction comes from terms of higher order
CLEAR_CURVATURE = 1e-4  # far above the errors of a Hessian and of its factorisation
# With a residual r, a curvature μ can change by r/μ times a third derivative. This allows for one of about 1,000.
CURVATURE_MARGIN = 30
FIRST_TURN = 0.5  # the first angle by which a move is turned on its sphere
ON_SPHERE = 0.9  # a turned move that the constraints cut to less than this share has left the sphere
NAMED_SHARE = 1e-2  # a message names the variables that move by this share of the largest move
ENDLESS = 1e20  # a fall that goes on this far, in the user's units, has no bottom
# Limits on the work: walks along directions of negative curvature, those for each guess, flat eigenvectors, and turns.
MOST_WALKS, MOST_GUESSES, MOST_EIGENVECTORS, MOST_TURNS = 500, 20, 12, 15

Directions = Callable[[Neighbourhood, bool], Iterator[Vector]]


class _WayDown(NamedTuple):
    around: Neighbourhood
    sample: Sample
    crosses_a_kink: bool = False


def why_not_optimal(problem: KKT, z: Vector, tol: float, is_smooth: bool = False) -> str | None:
    """None if the KKT point z passes as a local minimum, else a phrase that says why not.

    A program that is known to have no kinks, as `is_smooth` says, is spared some of the search.
    """
    try:
        with np.errstate(all="ignore"):
            found = _way_down(Rescaled(problem, z, tol), tol, _directions, is_smooth)
    except Undecided:
        return (
            "the point could not be confirmed as a local optimum: the objective curves the wrong way there, and the"
            " active constraints are too many and too degenerate to tell whether they block every such direction"
        )
    if found is None:
        return None
    names = listing(leading(found.around.embedded(found.sample.move), NAMED_SHARE), problem.variable_name)
    path = "across a kink in" if found.crosses_a_kink else "along a feasible move of"
    return f"the point is not a local optimum: the objective improves {path} {names}"


def descent_direction(problem: KKT, z: Vector, tol: float, is_smooth: bool = False) -> Vector | None:
    """A move of x from the KKT point z to a feasible point with a lower objective, if the check finds one.

    It goes as far as the objective keeps falling, so that a solver which starts there does not come back.
    """
    with np.errstate(all="ignore"):
        program = Rescaled(problem, z, tol)
        try:
            found = _way_down(program, tol, _broad_directions, is_smooth)
        except Undecided:
            return None
        if found is None:
            return None
        around, moves = found.around, []
        for sample in chain([found.sample], onward(around, found.sample)):
            moves.append((around.moved(sample.move) - around.x) * program.units.variables)
            if norm(moves[-1]) > ENDLESS:
                return next(move for move in moves if norm(move) >= FAR)
        return moves[-1]


def _way_down(program: Rescaled, tol: float, directions: Directions, is_smooth: bool) -> _WayDown | None:
    @cache
    def loose() -> Neighbourhood:
        return Neighbourhood(program, program.x0, tol, is_tight=False)

    # The multipliers may come from the wrong side of the kink too, so no inequality is kept for their sake.
    is_primal = np.arange(program.size) < program.primal_size
    for direction in () if is_smooth else downhill_jumps(program, program.x0, is_primal.astype(float), tol):
        if (lowest := walk(loose(), direction[loose().free]).lowest) is not None:
            return _WayDown(loose(), lowest, crosses_a_kink=True)

    tight = Neighbourhood(program, program.x0, tol, is_tight=True)
    for direction in directions(tight, is_smooth) if tight.free.size else ():
        lowest, was_blocked = walk(tight, direction)
        if lowest is not None:
            return _WayDown(tight, lowest)
        # Where a curved constraint touches another, the way down may leave the one that has the multiplier.
        if was_blocked and not program.is_polyhedral:
            lowest = walk(loose(), tight.embedded(direction)[loose().free]).lowest
            if lowest is not None:
                return _WayDown(loose(), lowest)
    return None


def _directions(around: Neighbourhood, is_smooth: bool) -> Iterator[Vector]:
    """Every direction worth a walk, the likeliest first."""
    for count, direction in enumerate(around.curvature.negative_directions()):
        if count == MOST_WALKS:
            raise Undecided
        yield direction
    random = np.random.default_rng(0)
    if _is_quadratic(around, random):
        return
    yield from _past_touching_constraints(around)
    if not (is_smooth and _is_strict_minimum(around)):
        yield from _toward_the_stationary_point(around)
        yield from _flat_directions(around, random)


def _broad_directions(around: Neighbourhood, is_smooth: bool) -> Iterator[Vector]:
    """First one that mixes all that curve down most, so that a solver need not leave by one variable at a time."""
    mixed = normalised(around.curvature.solve(np.random.default_rng(0).normal(size=around.free.size)))
    yield around.reflected(REACHES[0] * mixed)
    yield from _directions(around, is_smooth)


def _is_quadratic(around: Neighbourhood, random: np.random.Generator) -> bool:
    """Whether the constraints are linear and the gradient affine, as far as two opposite moves show."""
    signs, lengths = around.cone.signs, REACHES[-1] * random.uniform(0.5, 1, around.free.size)
    sides = random.choice([-1, 1], signs.size)
    moves = (lengths * np.where(signs == 0, side, signs) for side in (sides, -sides))
    return around.problem.is_polyhedral and all(map(around.is_quadratic_along, moves))


def _is_strict_minimum(around: Neighbourhood) -> bool:
    """Whether the Hessian is clearly positive definite, both here and beyond the exact KKT point."""
    least = max(CLEAR_CURVATURE, CURVATURE_MARGIN * np.sqrt(around.errors.slope))
    rows = around.cone.rows[around.cone.equalities]
    if not is_convex(shifted(around.hessian, -least), rows):
        return False
    beyond = around.hessian_at(-OVERSHOOT * around.curvature.solve(around.gradient))
    return is_convex(shifted(beyond, -least), rows)


def _past_touching_constraints(around: Neighbourhood) -> Iterator[Vector]:
    """Curved constraints that touch at a solution cross at a small angle near it, and so seem to forbid too much."""
    is_small = around.free.size <= LARGEST_DENSE
    if is_small and not around.problem.is_polyhedral and (wider := around.cone.widened(TOUCHING)):
        yield from islice(Curvature(around.hessian, wider).negative_directions(thorough=False), MOST_GUESSES)


def _toward_the_stationary_point(around: Neighbourhood) -> Iterator[Vector]:
    """Beside an inflection the Hessian is positive, and the way down lies beyond the point that Newton's step nears."""
    newton = -around.curvature.solve(around.gradient)
    yield newton
    yield from _curving_down_at(around, OVERSHOOT * newton)


def _flat_directions(around: Neighbourhood, random: np.random.Generator) -> Iterator[Vector]:
    """Where the Hessian is singular, higher terms decide: try its flattest eigenvectors, then mixtures of them."""
    size = around.free.size
    for vector in around.curvature.eigenvectors()[:MOST_EIGENVECTORS]:
        yield from (vector, -vector)
    for reach in REACHES * (2 if size <= LARGEST_DENSE else 1):
        # The inverse magnifies the flat part of a random vector.
        flat = around.curvature.solve(random.normal(size=size))
        for direction in (flat, -flat) if flat.any() else ():
            inward = around.reflected(reach * normalised(direction))
            yield inward
            yield from _curving_down_at(around, inward)
            yield from _lowest_on_sphere(around, inward)


def _curving_down_at(around: Neighbourhood, move: Vector) -> Iterator[Vector]:
    """The directions of negative curvature of the Hessian after the move."""
    if move.any() and np.isfinite(move).all():
        curvature = Curvature(around.hessian_at(move), around.cone)
        for direction in islice(curvature.negative_directions(thorough=False), MOST_GUESSES):
            yield from (direction, -direction)


def _lowest_on_sphere(around: Neighbourhood, move: Vector) -> Iterator[Vector]:
    """Where terms of higher order outweigh the Hessian, the way down may be too narrow to hit by chance.

    So the move is turned downhill at a constant length, by an angle that is halved whenever a turn fails.
    """
    sample, angle = around.sample(move) if move.any() else None, FIRST_TURN
    if sample is None or not abs(sample.change) > HIGHER_ORDER * abs(sample.move @ (around.hessian @ sample.move)):
        return
    for _ in range(MOST_TURNS):
        turn = around.across(sample)
        if not 0 < norm(turn) < np.inf:
            break
        turned = sample.move / norm(sample.move) + angle * turn / norm(turn)
        trial = around.sample(turned * norm(move) / norm(turned))
        if trial is not None and trial.change < sample.change and norm(trial.move) > ON_SPHERE * norm(sample.move):
            sample = trial
        else:
            angle /= 2
    yield sample.move
