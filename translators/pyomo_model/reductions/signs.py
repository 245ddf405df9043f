"""Give each pair's row the sign that the canonical problem expects."""

from dataclasses import replace

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import ModelError, listing
from nsmodel.translators.pyomo_model.reductions.bounds import Bounds
from nsmodel.translators.pyomo_model.reductions.chain import Reduction, Solution
from nsmodel.translators.pyomo_model.system import AT_UPPER, BY_BOUNDS, NONNEGATIVE, NONPOSITIVE, System, negated


class OrientSigns(Reduction):
    """Turns each row into F, which is nonnegative at a lower bound and nonpositive at an upper one.

    An inequality is stored as its slack, which is nonnegative. So it is negated if it is paired with an upper bound.

    Attributes:
        senses: How each pair's row was written.
        signs: The factor, 1 or -1, by which each pair's row was multiplied.
    """

    def apply(self, system: System) -> System:
        pairs = list(system.pairs)
        self.senses = np.array([pair.sense for pair in pairs], dtype=np.intp)
        # Only these senses depend on the variable's bounds. The others are determined by the pair's other side.
        self._undecided = np.flatnonzero(np.isin(self.senses, (NONNEGATIVE, NONPOSITIVE, BY_BOUNDS)))
        self._undecided_pairs = [pairs[index] for index in self._undecided.tolist()]
        variables = [pair.variable for pair in self._undecided_pairs]
        self._bounds = Bounds(variables, self._undecided_pairs, np.arange(len(variables)))
        self.signs = self._current_signs()
        for index in np.flatnonzero(self.signs < 0).tolist():
            pairs[index] = pairs[index]._replace(row=negated(pairs[index].row))
        return replace(system, pairs=pairs)

    def invert(self, solution: Solution) -> Solution:
        return solution._replace(rows=self.signs * solution.rows)

    def still_applies(self) -> bool:
        return not self._undecided_pairs or np.array_equal(self._current_signs(), self.signs)

    def _current_signs(self) -> Vector:
        signs = np.where((self.senses == AT_UPPER) | (self.senses == NONPOSITIVE), -1.0, 1.0)
        if not self._undecided_pairs:
            return signs
        senses, (lower, upper) = self.senses[self._undecided], self._bounds.read()
        only_upper, only_lower = np.isinf(lower) & np.isfinite(upper), np.isfinite(lower) & np.isinf(upper)
        is_mismatched = ((senses == NONNEGATIVE) & only_upper) | ((senses == NONPOSITIVE) & only_lower)
        if mismatched := [self._undecided_pairs[index] for index in np.flatnonzero(is_mismatched)]:
            pairs = listing(mismatched, lambda pair: f"{pair.owner.name} with {pair.variable.name}")
            raise ModelError(
                f"The direction of the inequality does not suit the variable's bounds in {pairs}: g >= 0 goes with a"
                " lower bound, and g <= 0 with an upper bound. Reverse it, or write the bound as an inequality too."
            )
        signs[self._undecided[(senses == BY_BOUNDS) & only_upper]] = -1.0
        return signs
