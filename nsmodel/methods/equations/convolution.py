"""Smoothing by convolution, which needs only values of F (Qi and Chen, 1995, section 4).

For a kernel Φ, f(x) = ∫ F(x + εz) Φ(z) dz is smooth, and f'(x) = -(1/ε) ∫ F(x + εz) ∇Φ(z)ᵀ dz. Both integrals are
estimated by Monte Carlo. The whole run uses one sample, so that a line search always evaluates the same function. The
sample consists of pairs z and -z, and its weights are normalised so that both estimates are exact for an affine F.
"""

import numpy as np

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.problems.base import Problem, Smoothing


def convolved(problem: Problem, kernel: str, pairs: int, seed: int) -> Smoothing:
    """Return the smoothing of the problem's F with a Gaussian or Cauchy kernel.

    Each new point or width costs 2 `pairs` evaluations of F. There must be at least as many pairs as variables.
    """
    random = np.random.default_rng(seed)
    if kernel == "cauchy":
        half = random.standard_cauchy((pairs, problem.size))
        scores = 2 * half / (1 + half**2)  # -∇Φ/Φ
    else:
        half = scores = random.standard_normal((pairs, problem.size))
    weights = np.linalg.solve(scores.T @ half, scores.T).T
    cache: dict[tuple[bytes, float], Matrix] = {}

    def sampled_values(x: Vector, width: float) -> Matrix:
        if (key := (x.tobytes(), width)) not in cache:
            cache.clear()
            cache[key] = np.array(
                [[problem.function(x + signed_width * z) for z in half] for signed_width in (width, -width)]
            )
        return cache[key]

    def jacobian(x: Vector, width: float) -> Matrix:
        ahead, behind = sampled_values(x, width)
        return (ahead - behind).T @ weights / (2 * width)

    return Smoothing(
        lambda x, width: sampled_values(x, width).mean(axis=(0, 1)),
        jacobian,
        # This error is at most Lε times the sample's mean length, but the Lipschitz constant L need not be known.
        lambda x, width: np.abs(sampled_values(x, width) - problem.function(x)).mean(axis=(0, 1)),
    )
