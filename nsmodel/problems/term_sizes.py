"""Estimate the size of each row's terms, and of its rounding errors, from values of the function alone.

Moving every variable by a small fraction δ of its value changes row i by about δ T_i, where T_i = Σ_j |x_j ∂F_i/∂x_j|.
So T_i has the unit of the row, and does not depend on the units of the variables. The moves have random signs, because
terms of opposite sign would otherwise always cancel. The estimate can be too low, but is never much too high.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nsmodel.core.arrays import Vector

# The first fraction δ is far above any tolerance, so that a jump or a pole within the move is not mistaken for a large
# term. The shorter ones are used for rows that are undefined at that distance.
RELATIVE_STEPS = (1e-3, 1e-6, 1e-9)
# Over so short a step the function is linear to machine precision, so a second difference is pure rounding error.
NOISE_STEP = 1e-9
NOISE_SAMPLES = 4  # A single second difference is often exactly zero.
# Random weights are cached up to this size, because making a generator takes as long as evaluating a small model.
MAX_CACHED_SIZE = 1000


@dataclass(frozen=True)
class Probe:
    """Evaluates a function at random perturbations of x, within the bounds. `value` is the function's value at x."""

    function: Callable[[Vector], Vector]
    x: Vector
    value: Vector
    lower: Vector
    upper: Vector

    def term_sizes(self, seeds: Iterable[int] = range(3), levels: Vector | None = None) -> Vector:
        """Return T, as the largest of the estimates from one move for each seed. `levels` replaces |x| if given."""
        levels = np.abs(self.x) if levels is None else levels
        sizes = np.zeros(self.value.size)
        for seed in seeds:
            estimate = np.full(self.value.size, np.nan)
            for step in RELATIVE_STEPS:
                estimate = np.where(np.isfinite(estimate), estimate, self.change(step * levels, seed) / step)
                if np.isfinite(estimate).all():
                    break
            sizes = np.where(np.isfinite(estimate), np.maximum(sizes, estimate), sizes)
        return sizes

    def change(self, lengths: Vector, seed: int) -> Vector:
        """Return how much each row changes when the variables move by about these lengths, away from near bounds."""
        move = lengths * _signed_weights(seed, self.x.size)
        moved = self.x + move
        moved = np.where((moved < self.lower) | (moved > self.upper), self.x - move, moved)
        # A variable with equal bounds is a parameter. It moves too, so that its term is counted.
        moved = np.where(self.lower == self.upper, moved, moved.clip(self.lower, self.upper))
        return np.abs(self.function(moved) - self.value)

    def noise(self, levels: Vector | None = None) -> Vector:
        """Measure each row's rounding error, including that of large constants and of iterations inside F."""
        lengths = NOISE_STEP * (np.abs(self.x) if levels is None else levels)
        largest = np.zeros(self.value.size)
        for seed in range(NOISE_SAMPLES):
            move = lengths * _signed_weights(seed, self.x.size)
            for _ in range(2):
                far = self.x + 2 * move
                move = np.where((far < self.lower) | (far > self.upper), -move, move)
            near, far = (self.function((self.x + steps * move).clip(self.lower, self.upper)) for steps in (1, 2))
            largest = np.fmax(largest, np.nan_to_num(np.abs(far - 2 * near + self.value), posinf=0.0))
        return largest


def _signed_weights(seed: int, size: int) -> Vector:
    return _cached_weights(seed, size) if size <= MAX_CACHED_SIZE else _random_weights(seed, size)


def _random_weights(seed: int, size: int) -> Vector:
    """Return random numbers of either sign, with magnitudes between a half and one."""
    drawn = np.random.default_rng(seed).uniform(-0.5, 0.5, size)
    return drawn + np.copysign(0.5, drawn)


_cached_weights = lru_cache(maxsize=64)(_random_weights)
