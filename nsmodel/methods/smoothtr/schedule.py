"""The stages of the default strategy, in the order in which they are tried. Each begins at the user's start."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.context import Context, Run
from nsmodel.methods.smoothtr.directions import Newton, TrustRegion
from nsmodel.methods.smoothtr.scaling import (
    by_first_rows,
    by_growth,
    by_levels,
    by_logarithms,
    by_rows,
    by_terms,
)
from nsmodel.methods.smoothtr.searches import ANY_STEP, GEOMETRIC, NONMONOTONE
from nsmodel.methods.smoothtr.stages.interior import follow_path
from nsmodel.methods.smoothtr.stages.logarithmic import in_logarithms
from nsmodel.methods.smoothtr.stages.pivoting import pivot
from nsmodel.methods.smoothtr.stages.proximal import downhill, proximal
from nsmodel.methods.smoothtr.step import Descent, Patience
from nsmodel.problems.start import generic_points

# Descent settles bounds a few at a time. With more than this, it goes first only for as long as it gains fast.
MANY_BOUNDS = 300
# A start with this share of its variables off their bounds is taken for a guess at the solution, not for a default.
MOSTLY_INSIDE = 0.6
BALANCED = 1e-9  # a row that is zero to this share of its largest term was calibrated to be so
CALIBRATED = 0.01  # the share of the rows that would not be both nonlinear and balanced by chance
CURVED = 1e-9  # an eigenvalue below minus this share of the largest entry is no rounding error


def _always(context: Context, start: Iterate) -> bool:
    return True


class Stage(NamedTuple):
    name: str
    run: Run
    suits: Callable[[Context, Iterate], bool] = _always


def _has_many_bounds(context: Context, start: Iterate) -> bool:
    problem = context.problem
    return bool(np.isfinite(problem.pair_lower).sum() + np.isfinite(problem.pair_upper).sum() > MANY_BOUNDS)


def _is_inside(context: Context, start: Iterate) -> bool:
    """Whether there are many bounds, but the start keeps off most of them."""
    problem = context.problem
    is_off = (problem.pair_lower < start.x) & (start.x < problem.pair_upper)
    return _has_many_bounds(context, start) and bool(is_off.mean() > MOSTLY_INSIDE)


def _is_benchmark(context: Context, start: Iterate) -> bool:
    """Whether the start is an economy's benchmark: rows balance, and unlike a grid's they are no gradient."""
    if not _is_inside(context, start):
        return False
    jacobian, (x, value) = context.linearize(start.x), start[:2]
    if np.allclose(jacobian.dot(x), jacobian.dot_transposed(x)):
        return False
    negligible = BALANCED * jacobian.scaled(None, np.abs(x)).row_maxima()
    if (is_balanced := np.abs(value) < negligible).mean() > 0.5:
        return True
    # A shock to every tariff upsets most rows. The rest bend, unlike those of a network that starts at equal flows.
    bends = (context.problem.function(y) - value - jacobian.dot(y - x) for y in generic_points(context.problem, x, 1))
    return any((is_balanced & (np.abs(bend) > negligible)).mean() > CALIBRATED for bend in bends)


def _has_levels(context: Context, start: Iterate) -> bool:
    """Whether most variables have a logarithm."""
    return bool(np.median(np.abs(start.x)) > 0)


def _has_choices(context: Context, start: Iterate) -> bool:
    return context.problem.choice_size > 0


def _curves_down(context: Context, start: Iterate) -> bool:
    """Whether a small program is not convex at or near the start, where Newton's method may be drawn to a maximum."""
    problem, size = context.problem, context.problem.choice_size
    if not 0 < size <= MANY_BOUNDS or _has_many_bounds(context, start):
        return False
    for x in (start.x, *generic_points(problem, start.x, 1)):
        block = np.nan_to_num(sparse.csr_array(problem.jacobian(x))[:size, :size].toarray(), posinf=0, neginf=0)
        if np.linalg.eigvalsh(block + block.T)[0] < -CURVED * np.abs(block).max():
            return True
    return False


# A descent is: units, a direction with its first radius in those units, a search, and when to give up.
_NEWTON = Descent(by_terms, Newton(), NONMONOTONE, Patience(idle=1, progress=0.5))
_TRUST_REGION = Descent(by_terms, TrustRegion(1), NONMONOTONE, Patience(idle=8, most=40))
_GEOMETRIC = Descent(by_logarithms, TrustRegion(3), GEOMETRIC, Patience(idle=8, most=40))
_ROW_SCALED = Descent(by_growth, TrustRegion(1), NONMONOTONE)
_RELATIVE = Descent(by_levels, TrustRegion(0.1), NONMONOTONE, Patience(idle=40, most=250))
_CAUTIOUS = Descent(by_terms, TrustRegion(0.1), NONMONOTONE)
_UNDAMPED = Descent(by_rows, Newton(), ANY_STEP, Patience(idle=40))
_STEADY = Descent(by_first_rows, TrustRegion(1e3), NONMONOTONE)
_BOLD = Descent(by_growth, TrustRegion(1e3), NONMONOTONE)

DOWNHILL = Stage("downhill", partial(downhill, descent=_BOLD), _has_choices)

# A stage that stands here twice runs at the first place that suits the problem.
STAGES = [
    DOWNHILL._replace(suits=_curves_down),
    Stage("trust region", _TRUST_REGION, _is_benchmark),
    Stage("trust region", _NEWTON, _is_inside),
    Stage("interior", follow_path, _has_many_bounds),
    Stage("trust region", _TRUST_REGION),
    Stage("logarithmic", partial(in_logarithms, descent=_GEOMETRIC), _has_levels),
    Stage("interior", follow_path),
    Stage("pivoting", pivot),
    DOWNHILL,
    Stage("row scaled", _ROW_SCALED),
    Stage("relative", _RELATIVE),
    Stage("undamped", _UNDAMPED),
    Stage("proximal", partial(proximal, descent=_STEADY)),
]
# These take turns from random points around the start.
RESTARTS = [Stage("restart", _CAUTIOUS), Stage("restart", replace(_RELATIVE, patience=Patience()))]
