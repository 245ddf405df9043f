"""The size of each row's terms, and of its rounding errors, from values of the function alone.

Moving every level by a small share δ of itself changes row i by about δ T_i, where T_i = Σ_j |x_j ∂F_i/∂x_j|. So T_i
has the units of the row, and does not depend on those of the variables. The moves have random signs, as terms of
opposite sign would otherwise cancel. That makes the estimate too low rather than too high.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nsmodel.core.arrays import Vector

# The share δ. It is far above any tolerance, so that a jump or a pole within the move cannot pass for a large term.
# The shorter ones serve rows that are undefined so far away.
REACHES = (1e-3, 1e-6, 1e-9)
# Over so short a move the function is linear to all its digits, and what is left of a second difference is rounding.
NOISE_REACH = 1e-9
NOISE_PROBES = 4  # a single second difference is often exactly zero


@dataclass(frozen=True)
class Probe:
    """A function, its value at x, and the box within which it may be evaluated."""

    function: Callable[[Vector], Vector]
    x: Vector
    value: Vector
    lower: Vector
    upper: Vector

    def terms(self, seeds: Iterable[int] = range(3), levels: Vector | None = None) -> Vector:
        """T, as the largest estimate of one move for each seed. `levels` stand in for |x| if they are given."""
        levels = np.abs(self.x) if levels is None else levels
        sizes = np.zeros(self.value.size)
        for seed in seeds:
            estimate = np.full(self.value.size, np.nan)
            for reach in REACHES:
                estimate = np.where(np.isfinite(estimate), estimate, self.change(reach * levels, seed) / reach)
                if np.isfinite(estimate).all():
                    break
            sizes = np.where(np.isfinite(estimate), np.maximum(sizes, estimate), sizes)
        return sizes

    def change(self, lengths: Vector, seed: int) -> Vector:
        """How much each row changes when the variables move by about these lengths, each where there is room."""
        move = lengths * _signed_weights(seed, self.x.size)
        moved = self.x + move
        moved = np.where((moved < self.lower) | (moved > self.upper), self.x - move, moved)
        # A variable with equal bounds is a datum, whose term counts like any other.
        moved = np.where(self.lower == self.upper, moved, moved.clip(self.lower, self.upper))
        return np.abs(self.function(moved) - self.value)

    def noise(self, levels: Vector | None = None) -> Vector:
        """The rounding error of each row, measured: it includes that of large constants and of inner iterations."""
        lengths = NOISE_REACH * (np.abs(self.x) if levels is None else levels)
        largest = np.zeros(self.value.size)
        for seed in range(NOISE_PROBES):
            move = lengths * _signed_weights(seed, self.x.size)
            for _ in range(2):
                far = self.x + 2 * move
                move = np.where((far < self.lower) | (far > self.upper), -move, move)
            near, far = (self.function((self.x + share * move).clip(self.lower, self.upper)) for share in (1, 2))
            largest = np.fmax(largest, np.nan_to_num(np.abs(far - 2 * near + self.value), posinf=0.0))
        return largest


def _signed_weights(seed: int, size: int) -> Vector:
    return _small_weights(seed, size) if size <= _LARGEST_REMEMBERED else _drawn_weights(seed, size)


def _drawn_weights(seed: int, size: int) -> Vector:
    """Between a half and one in size, with either sign."""
    drawn = np.random.default_rng(seed).uniform(-0.5, 0.5, size)
    return drawn + np.copysign(0.5, drawn)


# Setting up a generator takes as long as evaluating a small model.
_LARGEST_REMEMBERED = 1000
_small_weights = lru_cache(maxsize=64)(_drawn_weights)
