"""The rows of a Pyomo model that were dropped for fixed variables, in the form that the check of Walras' law needs."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.core.errors import ModelError
from nsmodel.core.finding import Finding
from nsmodel.modelling.economy.components import CommodityData, ConsumerData, SectorData
from nsmodel.numeraire.homogeneity import MAX_UNDECLARED_SIZE, nominal_variables_near
from nsmodel.numeraire.walras import MIN_RELATIVE_GAP, walras_finding
from nsmodel.problems.base import SignedTerms
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.term_sizes import Probe
from nsmodel.translators.codegen.signed_terms import signed_terms
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.reductions.bounds import Bounds
from nsmodel.translators.pyomo_model.rows import Rows
from nsmodel.translators.pyomo_model.system import Pair
from nsmodel.translators.pyomo_model.translation import Translation
from nsmodel.verdict.convergence.backward_error import BackwardError
from nsmodel.verdict.convergence.correction import corrected_points
from nsmodel.verdict.tolerances import relative_tolerance

# Homogeneity is a property of a model's structure, so the scenarios of a sweep need only one test.
_nominal_ids: WeakKeyDictionary[Translation, set[int]] = WeakKeyDictionary()


def check_dropped_rows(problem: ModelMCP, x: Vector, value: Vector, tol: float) -> Finding | None:
    """Report the dropped rows of fixed prices and incomes that fail at the solution x."""
    if problem.is_program:  # The row of a fixed variable is its multiplier there, and may have any value.
        return None

    def refined() -> Iterator[Vector]:
        if problem.size:
            yield from corrected_points(problem, Linearizer(problem)(x), x, value, np.abs(x))

    try:
        pairs = _possible_numeraires(problem.translation.system.dropped)
        if not pairs or not problem.has_current_data():
            return None
        return walras_finding(_DroppedPairs(problem, pairs), x, refined(), relative_tolerance(tol))
    except ModelError:  # Nothing else evaluates a dropped row, so it may lack data.
        return None


def with_dropped_rows(problem: ModelMCP) -> MCP | None:
    """Return the problem together with the dropped rows of its possible numeraires, if those can be evaluated."""
    try:
        pairs = _possible_numeraires(problem.translation.system.dropped)
        if not (pairs or problem.is_economy):
            return problem
        return _WithDroppedRows(problem, pairs, problem.x0) if problem.has_current_data() else None
    except ModelError:
        return None


def _possible_numeraires(dropped: list[Pair]) -> list[Pair]:
    """Return the pairs whose variables are positive, and not on a bound at which their rows may be nonzero."""
    pairs = [pair for pair in dropped if (pair.variable.value or 0) > 0 and pair.variable.is_continuous()]
    if not pairs:
        return []
    variables = [pair.variable for pair in pairs]
    levels, (lower, upper) = model_values.levels(variables), Bounds(variables, pairs, np.arange(len(pairs))).read()
    is_inside = ((lower < levels) & (levels < upper)) | (lower == upper)
    return [pair for pair, inside in zip(pairs, is_inside, strict=True) if inside]


class _DroppedPairs:
    """Implements `numeraire.walras.DroppedRows`."""

    def __init__(self, problem: ModelMCP, pairs: list[Pair]) -> None:
        self._problem, self._pairs = problem, pairs
        self._rows = Rows([(pair.owner, pair.row) for pair in pairs], [pair.variable for pair in pairs])
        self._data, column_of = model_values.data(self._rows.data), problem.translation.column_of
        self._is_known = np.array([variable.fixed or id(variable) in column_of for variable in self._rows.variables])

    def row_name(self, row: int) -> str:
        return self._pairs[row].owner.name

    def variable_name(self, row: int) -> str:
        return self._pairs[row].variable.name

    def values(self, x: Vector) -> Vector:
        return self._evaluate(self._levels(x))

    def term_sizes(self, x: Vector) -> Vector:
        levels = self._levels(x)
        unbounded = np.full(levels.size, np.inf)
        return Probe(self._evaluate, levels, self._evaluate(levels), -unbounded, unbounded).term_sizes()

    def are_nominal(self, rows: Indices, x: Vector) -> Mask:
        pairs = [self._pairs[row] for row in rows.tolist()]
        is_declared = np.array([isinstance(pair.variable, CommodityData | ConsumerData) for pair in pairs])
        if is_declared.any() or self._problem.size > MAX_UNDECLARED_SIZE:
            return is_declared
        translation = self._problem.translation
        if translation not in _nominal_ids:
            whole = _WithDroppedRows(self._problem, pairs, x)
            freed = whole.with_bounds(np.arange(self._problem.size, whole.size), 0.0, np.inf)
            nominal = nominal_variables_near(freed, freed.x0)
            _nominal_ids[translation] = {id(whole.unknowns[column]) for column in nominal}
        return np.array([id(pair.variable) in _nominal_ids[translation] for pair in pairs])

    def influence(self, row: int, x: Vector) -> tuple[float, float]:
        problem, variable = self._problem, self._pairs[row].variable
        with np.errstate(all="ignore"):
            point = BackwardError.at(problem, x)
            counts = ~point.is_slack & (problem.lower < problem.upper) & (point.terms > 0)
            change = np.abs(problem.function_with(x, variable, variable.value / 2) - point.value) / point.terms
            return float(change[counts].max(initial=0.0)), float(point.relative_errors[counts].max(initial=0.0))

    def unbalanced_accounts(self, x: Vector) -> list[str] | None:
        problem = self._problem
        if not any(isinstance(pair.variable, CommodityData | ConsumerData) for pair in self._pairs):
            return None
        with np.errstate(all="ignore"):
            point = BackwardError.at(problem, x)
            is_held = point.is_slack & (x != 0) & (np.abs(point.value) > MIN_RELATIVE_GAP * point.terms)
        unknowns = [problem.translation.unknowns[column] for column in np.flatnonzero(is_held).tolist()]
        checked = set(map(id, self._pairs))
        unknowns += [
            pair.variable
            for pair in problem.translation.system.dropped
            if id(pair) not in checked and pair.variable.value
        ]
        return [each.name for each in unknowns if isinstance(each, CommodityData | ConsumerData | SectorData)]

    def _levels(self, x: Vector) -> Vector:
        return np.where(self._is_known, self._problem.levels_of(self._rows.variables, x), np.nan)

    def _evaluate(self, levels: Vector) -> Vector:
        return self._rows.evaluate(levels, self._data)


class _WithDroppedRows(MCP):
    """A model's problem with some dropped pairs added at the end. Their variables are held by equal bounds."""

    def __init__(self, problem: ModelMCP, pairs: list[Pair], x: Vector) -> None:
        pairs = list({id(pair.variable): pair for pair in pairs}.values())
        translation, fixed = problem.translation, [pair.variable for pair in pairs]
        written = [*zip(translation.owners, translation.written_rows, strict=True), *(pair[:2] for pair in pairs)]
        rows = Rows(written, translation.unknowns + fixed)
        if len(rows.variables) > len(written):
            raise ModelError("A dropped row holds a variable that the model does not determine.")
        assert rows.graph is not None
        self.unknowns, self.is_economy = rows.variables, problem.is_economy
        self._graph, self._data = graph, data = rows.graph, model_values.data(rows.data)
        levels = model_values.levels(fixed)
        super().__init__(
            lambda point: graph.evaluate(point, data),
            lambda point: graph.jacobian(point, data),
            np.r_[problem.lower, levels],
            np.r_[problem.upper, levels],
            np.r_[x, levels],
            equations=np.r_[problem.equations, np.zeros(len(fixed))],
        )

    def bordered_jacobian(self, x: Vector) -> Matrix:
        return self._graph.bordered_jacobian(x, self._data)

    def signed_terms(self) -> SignedTerms:
        return signed_terms(self._graph, self._data)

    def variable_name(self, index: int) -> str:
        return self.unknowns[index].name

    def declared_prices(self) -> Indices:
        return np.flatnonzero([isinstance(each, CommodityData | ConsumerData) for each in self.unknowns])
