"""Compute the bounds of the unknowns: each variable's own bounds, tightened by the limits of its pair."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nsmodel.core.arrays import Indices, Vector
from nsmodel.core.errors import ModelError, listing
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.read.sides import is_number
from nsmodel.translators.pyomo_model.reductions.slacks import Slack
from nsmodel.translators.pyomo_model.rows import Rows
from nsmodel.translators.pyomo_model.system import Pair


def bounded_like(unknown: Any) -> Any:
    """Return the variable that supplies an unknown's bounds. That is the unknown itself, except for some slacks."""
    return unknown.bounded_like if unknown.__class__ is Slack else unknown


class Bounds:
    """Reads the unknowns' current bounds at each solve. `places` gives the index of each pair's unknown."""

    def __init__(self, unknowns: Sequence[Any], pairs: Sequence[Pair], places: Indices) -> None:
        self._variables = list(map(bounded_like, unknowns))
        self._pairs, self._places = pairs, places
        # The lower limits come before the upper ones. Numbers are stored here, and expressions are evaluated by `read`.
        limits = [pair.lower for pair in pairs] + [pair.upper for pair in pairs]
        self._mutable = [
            index for index, limit in enumerate(limits) if limit.__class__ is not float and not is_number(limit)
        ]
        self.mutable_limits = Rows(
            (pairs[index % len(pairs)].owner, ((limits[index], 1.0),)) for index in self._mutable
        )
        for index in self._mutable:
            limits[index] = math.nan
        self._limits = np.array(limits, dtype=float)

    def read(self) -> tuple[Vector, Vector]:
        """Return the lower and the upper bounds, from the model's current numbers."""
        limits = self._limits.copy()
        limits[self._mutable] = self.mutable_limits.evaluate(np.empty(0), model_values.data(self.mutable_limits.data))
        lowest, highest = limits.reshape(2, -1)
        if undefined := np.flatnonzero(np.isnan(lowest) | np.isnan(highest)).tolist():
            raise ModelError(f"A limit is NaN in {listing(undefined, lambda index: self._pairs[index].owner.name)}.")
        lower, upper = model_values.bounds(self._variables)
        lower[self._places] = np.maximum(lower[self._places], lowest)
        upper[self._places] = np.minimum(upper[self._places], highest)
        return lower, upper
