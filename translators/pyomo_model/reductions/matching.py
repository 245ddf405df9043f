"""Match the equations with the variables that no pair has, so that row i belongs to unknown i."""

import numpy as np

from nsmodel.core.arrays import Indices
from nsmodel.linalg.structure import match
from nsmodel.translators.pyomo_model import readings
from nsmodel.translators.pyomo_model.reductions.chain import Reduction, Solution
from nsmodel.translators.pyomo_model.reductions.recording import Recording
from nsmodel.translators.pyomo_model.reductions.slacks import Slack
from nsmodel.translators.pyomo_model.reductions.squaring import squared
from nsmodel.translators.pyomo_model.system import System

NO_WISH = -1


class MatchEquations(Reduction):
    """Makes the system square, and numbers its unknowns: the paired variables, the unpaired ones, then the slacks.

    Attributes:
        recording: The tape of the square system, until it has been assembled.
        columns: The number of each of the tape's unknowns.
        places: For each of the tape's rows, the number of the unknown that it belongs to.
        kept: For each pair, whether it is in the square system. A doubtful or redundant one may not be.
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
        """Here the solution's rows are all of F, in the order of the unknowns."""
        rows = np.full(self.kept.size, np.nan)
        rows[self.kept] = solution.rows[self.places[: np.count_nonzero(self.kept)]]
        return solution._replace(rows=rows)

    def still_applies(self) -> bool:
        return np.array_equal(*readings.bounds(self._pinned))


def _unknown_of_each_row(recording: Recording) -> Indices:
    """In the tape's numbering. A pair has its own variable, and the other rows share out the unpaired ones."""
    system, size = recording.system, len(recording.tape.unknowns)
    paired = len(system.pairs)
    if paired == size:
        return np.arange(size)
    position = {id(variable): index for index, variable in enumerate(recording.unpaired)}
    partners = [equation.partner for equation in system.equations] + recording.pinned
    wishes = np.array([position.get(id(partner), NO_WISH) for partner in partners])
    # Reversed, so that a pinned variable's own row wins over an equation's wish for it.
    columns = _matched(recording, np.arange(paired, size)[::-1], wishes[::-1])[::-1]
    return np.r_[np.arange(paired), paired + columns]


def _matched(recording: Recording, rows: Indices, wishes: Indices) -> Indices:
    """An unpaired variable for each of these rows: the one that it wishes for if that is free, else one that it holds.

    An equation must be zero whichever variable it has, so this only serves a full diagonal and clear names.
    """
    size, paired = wishes.size, len(recording.system.pairs)
    columns = np.full(size, -1)
    wished, first = np.unique(wishes, return_index=True)
    columns[first[wished != NO_WISH]] = wished[wished != NO_WISH]
    open_rows, open_columns = np.flatnonzero(columns < 0), np.setdiff1d(np.arange(size), columns)
    if open_rows.size > 1:
        found = match(recording.pattern()[rows[open_rows]][:, paired + open_columns])
        columns[open_rows[found >= 0]] = open_columns[found[found >= 0]]
    columns[columns < 0] = np.setdiff1d(open_columns, columns)
    return columns
