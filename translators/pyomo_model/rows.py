"""Compile and evaluate Pyomo expressions separately from the system that is solved."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.translators.codegen.layout import lay_out
from nsmodel.translators.codegen.walker import Walker
from nsmodel.translators.pyomo_model.system import Parts


class Rows:
    """Compiled expressions, as functions of their free `variables` and of their `data`.

    Args:
        rows: The owner and the expression of each row.
        first: Components to put at the start of `variables`. They count as variables even if they are parameters.
        bodies: Replacement bodies for named expressions, keyed by id.
    """

    def __init__(
        self, rows: Iterable[tuple[Any, Parts]], first: Iterable[Any] = (), bodies: Mapping[int, Any] | None = None
    ) -> None:
        walker = Walker(bodies)
        for component in first:
            walker.unknown(component)
        for owner, parts in rows:
            walker.row(owner, parts)
        tape = walker.tape
        self.owners, self.variables, self.data, self.named = tape.owners, tape.unknowns, tape.data, tape.named
        columns, order = np.arange(len(self.variables)), np.arange(len(self.owners))
        self.graph = lay_out(tape, columns, order) if self.owners else None

    def evaluate(self, x: Vector, data: Vector) -> Vector:
        """Return the rows' values, with NaN for a row that is undefined."""
        return np.empty(0) if self.graph is None else self.graph.evaluate(x, data)
