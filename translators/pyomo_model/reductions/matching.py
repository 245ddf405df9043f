"""Match the equations with the unpaired variables, so that row i belongs to unknown i."""

import numpy as np

from nsmodel.core.arrays import Indices
from nsmodel.linalg.structure import match
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.reductions.chain import Reduction, Solution
from nsmodel.translators.pyomo_model.reductions.recording import Recording
from nsmodel.translators.pyomo_model.reductions.slacks import Slack
from nsmodel.translators.pyomo_model.reductions.squaring import squared
from nsmodel.translators.pyomo_model.system import System

NO_PREFERENCE = -1


class MatchEquations(Reduction):
    """Makes the system square, and numbers its unknowns: the paired variables, the unpaired ones, then the slacks.

    Attributes:
        recording: The tape of the square system, which is deleted once the graph has been built.
        columns: The final index of each of the tape's unknowns.
        places: For each of the tape's rows, the final index of the unknown that it belongs to.
        kept: For each pair, whether it is in the square system. An optional or redundant pair may be left out.
        empty_equations: The owners of the equations without a free variable, which are only checked.
    """

    def apply(self, system: System) -> System:
        self.recording, self.empty_equations = squared(system)
        square, self._pinned = self.recording.system, self.recording.pinned
        is_slack = np.zeros(len(self.recording.tape.unknowns), dtype=bool)
        is_slack[: len(square.pairs)] = [pair.variable.__class__ is Slack for pair in square.pairs]
        self.columns = np.argsort(np.argsort(is_slack, kind="stable"))
        self.places = self.columns[_unknown_of_each_row(self.recording)]
        self.kept = np.ones(len(system.pairs), dtype=bool)
        if len(square.pairs) < len(system.pairs):
            self.kept = np.isin(list(map(id, system.pairs)), list(map(id, square.pairs)))
        return square

    def invert(self, solution: Solution) -> Solution:
        """Select the pairs' rows from `solution.rows`, which here holds all of F in the order of the unknowns."""
        rows = np.full(self.kept.size, np.nan)
        rows[self.kept] = solution.rows[self.places[: np.count_nonzero(self.kept)]]
        return solution._replace(rows=rows)

    def still_applies(self) -> bool:
        return np.array_equal(*model_values.bounds(self._pinned))


def _unknown_of_each_row(recording: Recording) -> Indices:
    """Return the unknown that each row belongs to, in the tape's numbering.

    A pair's row belongs to the pair's variable. The other rows are matched with the unpaired variables.
    """
    system, size = recording.system, len(recording.tape.unknowns)
    paired = len(system.pairs)
    if paired == size:
        return np.arange(size)
    position = {id(variable): index for index, variable in enumerate(recording.unpaired)}
    partners = [equation.partner for equation in system.equations] + recording.pinned
    preferences = np.array([position.get(id(partner), NO_PREFERENCE) for partner in partners])
    # The order is reversed so that a pinned variable goes to its own row, and not to an equation that prefers it.
    columns = _matched(recording, np.arange(paired, size)[::-1], preferences[::-1])[::-1]
    return np.r_[np.arange(paired), paired + columns]


def _matched(recording: Recording, rows: Indices, preferences: Indices) -> Indices:
    """Return an unpaired variable for each row: its preferred one if available, or else one that the row contains.

    An equation must be zero whichever variable it is matched with. The matching only serves to give the Jacobian a
    nonzero diagonal, and to make messages clear.
    """
    size, paired = preferences.size, len(recording.system.pairs)
    columns = np.full(size, -1)
    preferred, first = np.unique(preferences, return_index=True)
    columns[first[preferred != NO_PREFERENCE]] = preferred[preferred != NO_PREFERENCE]
    unmatched_rows, unmatched_columns = np.flatnonzero(columns < 0), np.setdiff1d(np.arange(size), columns)
    if unmatched_rows.size > 1:
        found = match(recording.pattern()[rows[unmatched_rows]][:, paired + unmatched_columns])
        columns[unmatched_rows[found >= 0]] = unmatched_columns[found[found >= 0]]
    columns[columns < 0] = np.setdiff1d(unmatched_columns, columns)
    return columns
