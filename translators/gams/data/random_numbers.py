"""Random numbers. Knuth's subtractive generator gives those that GAMS draws (Seminumerical Algorithms, section 3.6)."""

import math

DEFAULT_SEED = 3141
_MODULUS, _LONG_LAG, _SHORT_LAG = 10**9, 55, 24
"""Each number is the difference of those so many places before it, modulo the first."""
_SPREAD, _WARM_UP = 21, 3
"""Knuth's start: the seed's successors are put so many places apart, and so many rounds are thrown away."""


class Chance:
    def __init__(self) -> None:
        self.seed(DEFAULT_SEED)

    def seed(self, seed: float) -> None:
        self._state = [0] * _LONG_LAG
        self._state[-1] = last = int(seed) % _MODULUS
        value = 1
        for count in range(1, _LONG_LAG):
            self._state[_SPREAD * count % _LONG_LAG - 1] = value
            last, value = value, (last - value) % _MODULUS
        for _ in range(_WARM_UP):
            self._advance()
        self._unused: list[int] = []
        self._normals: list[float] = []

    def _advance(self) -> None:
        for place in range(_LONG_LAG):
            self._state[place] = (self._state[place] - self._state[place - _SHORT_LAG]) % _MODULUS

    def uniform(self, low: float, high: float) -> float:
        if not self._unused:
            self._advance()
            self._unused = self._state[:]
        return low + (high - low) * (self._unused.pop() / _MODULUS)

    def uniformint(self, low: float, high: float) -> float:
        return float(math.floor(self.uniform(math.ceil(low), math.floor(high) + 1)))

    def normal(self, mean: float, deviation: float) -> float:
        """The polar method, which gives two at a time."""
        while not self._normals:
            x, y = self.uniform(-1, 1), self.uniform(-1, 1)
            if 0 < (square := x * x + y * y) < 1:
                self._normals = [each * math.sqrt(-2 * math.log(square) / square) for each in (y, x)]
        return mean + deviation * self._normals.pop()
