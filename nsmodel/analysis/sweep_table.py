"""The table that a sweep returns, with methods for percentage changes and plots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from nsmodel.core.errors import NsmodelError, optional_module, suggestion
from nsmodel.core.table import Table

MAX_LEGEND_ENTRIES = 12  # A longer legend would cover the lines.


@dataclass(frozen=True, repr=False)
class SweepTable(Table):
    """A `Table` with a row for each scenario, which also records which columns are inputs and which are outputs.

    Attributes:
        swept: The columns that some scenario sets.
        outputs: The columns of results.
        unit: The unit of the outputs if they are percentage changes, and otherwise empty.
    """

    swept: Sequence[str] = ()
    outputs: Sequence[str] = ()
    unit: str = ""

    def percent_changes(self, base: Any = None) -> "SweepTable":
        """Return the table with each output as its percentage change from a base case, 100 (x - base) / |base|.

        A column that the scenarios set is unchanged, unless it is also an output. A change from zero is NaN.

        Args:
            base: The label of the base case. By default, the first scenario.

        Returns:
            A new table with the same rows and columns.

        Raises:
            NsmodelError: If there is no such scenario, or it has no outputs because it was not solved.
        """
        labels = self[self.columns[0]]
        if not labels or (base is not None and base not in labels):
            raise NsmodelError(f"There is no scenario {base!r}. {suggestion(str(base), map(str, labels))}")
        reference = self.rows[0 if base is None else labels.index(base)]
        outputs = set(self.outputs)
        is_output = [column in outputs for column in self.columns]
        if outputs and all(math.isnan(cell) for cell, wanted in zip(reference, is_output, strict=True) if wanted):
            raise NsmodelError(f"The base case {reference[0]!r} has no results. {reference[-1]}".rstrip())
        rows = [
            tuple(
                _percent(cell, start) if wanted else cell
                for cell, start, wanted in zip(row, reference, is_output, strict=True)
            )
            for row in self.rows
        ]
        swept = tuple(column for column in self.swept if column not in outputs)
        return replace(self, rows=rows, swept=swept, unit=f"% change from {'the base' if base is None else base}")

    def plot(self, x: str | None = None, outputs: str | Sequence[str] | None = None, ax: Any = None) -> Any:
        """Draw outputs against the swept parameter, in the scenarios' order. A failed scenario leaves a gap.

        Args:
            x: The column for the horizontal axis. By default it is the quantity that the scenarios vary. If they vary
                several independently, it is the scenarios' labels. Points are joined only if the column is numeric.
            outputs: The columns to draw. By default, all the outputs.
            ax: Matplotlib Axes to draw on. By default, a new figure is created.

        Returns:
            The Axes.

        Raises:
            KeyError: If the table has no such column.
            NsmodelError: If the `plot` extra is not installed.
        """
        x = self._swept_column() if x is None else x
        outputs = [outputs] if isinstance(outputs, str) else outputs
        names = [name for name in self.outputs if name != x] if outputs is None else list(outputs)
        across, heights = self[x], [self[name] for name in names]
        if ax is None:
            ax = optional_module("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
        # Names are shown as they are: Matplotlib would read the text between two dollar signs as a formula.
        if all(isinstance(cell, Real) for cell in across):
            lines = [ax.plot(across, own, marker=".")[0] for own in heights]
        else:
            lines = [ax.plot(own, marker="o", linestyle="none")[0] for own in heights]
            ax.set_xticks(range(len(across)), list(map(str, across)), parse_math=False)
        ax.set_xlabel(x, parse_math=False)
        ax.set_ylabel(", ".join(filter(None, [names[0] if len(names) == 1 else "", self.unit])), parse_math=False)
        for line, name in zip(lines, names, strict=True):
            line.set_label(name)
        if 1 < len(names) <= MAX_LEGEND_ENTRIES:
            for text in ax.legend(lines, names).get_texts():
                text.set_parse_math(False)
        return ax

    def _swept_column(self) -> str:
        """Return the one column that varies, or else the column of labels. Identical columns count as one."""
        settings = {name: self[name] for name in self.swept}
        varying = [name for name, own in settings.items() if len(set(own)) > 1]
        is_one = bool(varying) and all(settings[name] == settings[varying[0]] for name in varying)
        return varying[0] if is_one else self.columns[0]


def _percent(level: float, base: float) -> float:
    if level == base:
        return 0.0
    return 100 * (level - base) / abs(base) if base else math.nan
