"""The backtracking line search that the methods share.

Let m(t) be a merit function at the point that a step of length t reaches, and suppose that its slope m'(0) is negative.
The search tries t = t₀, t₀β, t₀β², ... for a factor 0 < β < 1, and takes the first t that the method accepts. Most
methods accept a step if F is defined at its end and it satisfies Armijo's condition of sufficient decrease,

    m(t) <= R + σ t m'(0),    with 0 < σ < 1.

A monotone search takes the reference value R = m(0). Because m(t) = m(0) + t m'(0) + o(t), every short enough step then
passes. If m' has the Lipschitz constant L, so does every t <= 2 (1 - σ) |m'(0)| / L, so the accepted step is either t₀
or at least β times that bound. This lower bound is what the proofs of global convergence need. A nonmonotone search
takes for R the largest of the last few merits, and a search on a noisy merit adds its rounding error to R.

The search fails if the direction does not descend after all, as can happen at a kink, with an approximate Jacobian, or
when the decrease is below the rounding error of m.
"""

from collections.abc import Callable
from itertools import count
from typing import TypeVar

Trial = TypeVar("Trial")

# The step of a projection method multiplies F itself, and a Newton step is huge where the Jacobian is nearly singular.
# Very short steps can therefore still be useful. This limit ends a search that halves its step after 100 trials.
MIN_STEP = 1e-30

NO_DECREASE = "the line search found no decrease"


def backtrack(
    try_step: Callable[[float], Trial | None],
    factor: float = 0.5,
    *,
    first: float = 1.0,
    min_step: float = MIN_STEP,
    max_trials: int | None = None,
) -> Trial | None:
    """Shorten a step until it is accepted.

    Args:
        try_step: Takes a step length. Returns what the method needs of the trial point, or None to reject the step.
        factor: β, by which each rejected length is multiplied.
        first: t₀, the first length.
        min_step: No shorter step is tried. Raise it only for a method that has a better remedy than a shorter step.
        max_trials: A limit on the number of trials, for the same purpose.

    Returns:
        The first result of `try_step` that is not None, or None if every step was rejected.
    """
    length = first
    for _ in count() if max_trials is None else range(max_trials):
        if not length >= min_step:
            break
        if (trial := try_step(length)) is not None:
            return trial
        length *= factor
    return None


def satisfies_armijo(merit: float, reference: float, length: float, slope: float, sigma: float) -> bool:
    """Return whether m(t) <= R + σ t m'(0). The answer is False if the merit is NaN.

    Adding σ t m'(0) to a much larger number loses it, so that a step which changes nothing would pass. To prevent that,
    pass the change m(t) - m(0) as the merit, and zero as the reference.
    """
    return bool(merit - sigma * length * slope <= reference)
