"""The successive approximation method of Qi and Chen.

H(x) = mid(x - l, F(x), x - u) is split into a smooth f_k and a remainder g_k with ‖g_k‖ <= α ‖H(x_k)‖.
Each iteration

1. solves f_k'(x) d = -H(x);
2. takes the first t = 1, ρ, ρ², ... with ‖f_k(x + t d)‖² - ‖f_k(x)‖² <= -2σt ‖H(x)‖²;
3. keeps the split if ‖g_k‖ < α ‖H‖ still holds, and otherwise makes one with ‖g_{k+1}‖ <= min(α ‖H‖, ‖g_k‖) / 2.

H need only be continuous. If ‖H‖ has bounded level sets and each f_k' is nonsingular on them, H(x_k) tends to zero.

Source:
    L. Qi and X. Chen, A globally convergent successive approximation method for severely nonsmooth equations, 1995,
    section 2, with the smoothings of sections 4 and 5.

Departures:
    - The paper bounds g_k over the whole space. Where no such bound is known, as for a kernel, we use its size at x.
    - The default kernel is Gaussian, because the paper's Cauchy kernel gives a noisier estimate. If the search fails
      along a sampled direction, the kernel is narrowed and the step is tried again, up to five times.
    - Without a kernel, an F that has no known smoothing is treated as smooth, and only the mid function is smoothed.
    - A point at which F is undefined counts as no decrease. A step is clipped to the bounds of any variable that is
      paired with an equation.
    - We chose the values of α, ρ and σ.
"""

from dataclasses import dataclass

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.core.errors import OptionError
from nsmodel.core.options import Options, choice, count, number
from nsmodel.core.result import Iterate
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.line_search import NO_DECREASE, satisfies_armijo
from nsmodel.methods.equations.convolution import convolved
from nsmodel.methods.equations.natural_map import SINGULAR, NaturalMap, is_mcp
from nsmodel.methods.equations.smoothed_map import CANNOT_SMOOTH, SmoothedMap
from nsmodel.problems.base import Smoothing
from nsmodel.problems.equations import Equations
from nsmodel.problems.mcp import MCP

CLOSED_FORM = "closed form"
# If the search still fails with a kernel that is 1e5 times narrower, the point is a true local minimum of ‖H‖.
MAX_RETRIES, NARROWING = 5, 10
# Two samples per unknown determine a Jacobian. Four times as many average out the kinks.
MIN_SAMPLES, SAMPLES_PER_UNKNOWN = 64, 8


@dataclass(frozen=True)
class SAMOptions(Options):
    alpha: float = number(0.2, below=1)
    backtrack: float = number(0.5, below=1)  # ρ
    sigma: float = number(0.1, below=1)
    rounding: str = choice("quadratic", "hyperbolic")
    smoothing: str = choice("auto", "closed_form", "gaussian", "cauchy")
    samples: int | None = count(None, minimum=2)
    seed: int = count(0)

    def __post_init__(self) -> None:
        if not self.sigma < 1 - self.alpha:
            raise OptionError(f"Option 'sigma' must be below 1 - alpha = {1 - self.alpha:g}, not {self.sigma:g}.")


def iterate(problem: MCP, options: SAMOptions, contraction: float = 0.0) -> Steps:
    """Run `sam`. For `msam`, a full step that cuts ‖H‖ to less than `contraction` times its value skips step 2."""
    stage, inner = _smoothing(problem, options)
    natural, smooth = NaturalMap(problem), SmoothedMap(problem, inner, options.rounding)
    point = natural.start()
    yield point

    def contracts(trial: Iterate, size: float) -> bool:
        return trial.step == 1 and norm(natural.value(trial.x, trial.value)) < contraction * size

    def search(x: Vector, direction: Vector, size: float, before: float) -> Iterate | None:
        """Do step 2. `size` is ‖H(x)‖, and `before` is ‖f_k(x)‖ / size."""

        def decreases(trial: Iterate) -> bool:
            after = norm(smooth.value(trial.x, trial.value) / size)
            return satisfies_armijo((after - before) * (after + before), 0.0, trial.step, -2.0, options.sigma)

        return natural.search(x, direction, options.backtrack, lambda trial: contracts(trial, size) or decreases(trial))

    renew, failures = True, 0
    while True:
        x, f = point.x, point.value
        size = norm(residual := natural.value(x, f))
        if (renew or smooth.error(x) >= options.alpha * size) and not smooth.narrow(x, options.alpha / 2 * size):
            return CANNOT_SMOOTH
        value, matrix = smooth.linearized(x, f)
        inverse = matrix.inverse()
        if inverse is None or not np.isfinite(direction := -inverse.solve(residual)).all():
            return SINGULAR
        if (reached := search(x, direction, size, norm(value / size))) is None:
            # A sampled Jacobian only approximates f_k', so d may not descend. A narrower kernel spans fewer kinks.
            renew, failures = False, failures + 1
            if stage == CLOSED_FORM or failures > MAX_RETRIES:
                return NO_DECREASE
            smooth.width /= NARROWING
            continue
        renew, failures = contracts(reached, size), 0
        yield (point := reached._replace(stage=stage))


def _smoothing(problem: MCP, options: SAMOptions) -> tuple[str, Smoothing | None]:
    """Return the smoothing's name for the log, and the smoothing of F, which is None if F is treated as smooth."""
    kind, known = options.smoothing, problem.smoothing()
    if kind == "auto":
        is_black_box = isinstance(problem, Equations) and known is None and not problem.has_jacobian
        kind = "gaussian" if is_black_box else "closed_form"
    if kind == "closed_form":
        return CLOSED_FORM, known
    samples = options.samples or max(MIN_SAMPLES, SAMPLES_PER_UNKNOWN * problem.size)
    if samples < 2 * problem.size:
        raise OptionError(f"Option 'samples' must be at least twice the {problem.size} unknowns, not {samples}.")
    return kind, convolved(problem, kind, samples // 2, options.seed)


def takes_jacobians(options: SAMOptions) -> bool:
    """Return False for a kernel, which needs only values. "auto" picks one only if the problem has no Jacobian."""
    return options.smoothing in ("auto", "closed_form")


METHOD = Method(iterate, SAMOptions, is_mcp, takes_jacobians=takes_jacobians)
