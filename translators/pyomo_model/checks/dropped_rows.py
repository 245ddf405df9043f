"""Notice that the dropped row of a fixed price does not hold at a solution.

By Walras' law the numeraire's market clears when all the others do. If it does not, the model's accounts are wrong, and
nothing else would show it. But the row of a variable that is fixed for another reason need not hold. So this speaks
only of the prices and incomes of an economy: variables that can be scaled together with the others of their kind.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import ModelError, listing
from nsmodel.modelling.economy.components import CommodityData, ConsumerData
from nsmodel.numeraire.homogeneity import POINTS, nominal_variables
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import generic_points
from nsmodel.problems.term_sizes import Probe
from nsmodel.translators.pyomo_model import readings
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.reductions.bounds import Bounds
from nsmodel.translators.pyomo_model.rows import Rows
from nsmodel.translators.pyomo_model.system import Pair
from nsmodel.translators.pyomo_model.translation import Translation
from nsmodel.verdict.convergence.correction import corrected_points
from nsmodel.verdict.convergence.criteria import relative_tolerance
from nsmodel.verdict.diagnosis.findings import Finding

LEAST_GAP = 1e-7  # of the row's terms, however tight the tolerance: calibrated data is seldom more accurate
STEADY = 0.02  # a true gap changes by less than this share when the solution is made more accurate
LARGEST_TESTED = 5000  # unknowns; the test of homogeneity translates the model again and multiplies its Jacobian out

# Homogeneity belongs to a model's structure, so the scenarios of a sweep need only one test.
_nominal_ids: WeakKeyDictionary[Translation, set[int]] = WeakKeyDictionary()


def walras_finding(problem: ModelMCP, x: Vector, value: Vector, tol: float) -> Finding | None:
    """At a solution x, the dropped rows of fixed prices and incomes that do not hold, by name and size."""
    try:
        pairs = _fixed_inside(problem.translation.system.dropped)
        if not pairs or not problem.has_present_data():
            return None
        gaps = _gaps(problem, pairs, x, value, tol)
        if not gaps.any():
            return None
        pairs = [pair for pair, gap in zip(pairs, gaps, strict=True) if not np.isnan(gap)]
        gaps, nominal = gaps[~np.isnan(gaps)], _nominal(problem, pairs, x)
    except ModelError:  # nothing else reads a dropped row, so it may lack data
        return None
    broken = sorted(((pair, gap) for pair, gap in zip(pairs, gaps, strict=True) if gap), key=lambda each: -each[1])
    markets = [(pair, gap) for pair, gap in broken if id(pair.variable) in nominal]
    others = [(pair, gap) for pair, gap in broken if id(pair.variable) not in nominal]
    fixed = list(dict.fromkeys(pair.variable.name for pair in pairs if id(pair.variable) in nominal))
    return _worded(markets, others, fixed) if markets else None


def _worded(markets: list[tuple[Pair, float]], others: list[tuple[Pair, float]], fixed: list[str]) -> Finding:
    """From the failing rows of the `fixed` prices and of other fixed variables. A fault if nothing explains it."""

    def rows(gaps: list[tuple[Pair, float]]) -> str:
        return listing(gaps, lambda each: f"{each[0].owner.name} by {each[1]:.3g}")

    if len(fixed) > 1:
        cause = f"More than one price or income is fixed ({listing(fixed)}), and one is enough for a numeraire."
        return Finding("walras", f"Rows that were dropped for fixed variables fail: {rows(markets)}. {cause}", False)
    fact = f"The row that was dropped for the numeraire {fixed[0]} fails: {rows(markets)}."
    if others:
        names = listing([pair.variable for pair, _ in others], readings.name)
        cause = f"Fixing {names} may explain it, as other dropped rows fail too: {rows(others)}."
    else:
        cause = "By Walras' law it should hold, so some income or expenditure is not accounted for."
    return Finding("walras", f"{fact} {cause}", not others)


def _fixed_inside(dropped: list[Pair]) -> list[Pair]:
    """The pairs whose variables could be numeraires: positive, and not on a bound that might excuse the row."""
    pairs = [pair for pair in dropped if (pair.variable.value or 0) > 0 and pair.variable.is_continuous()]
    if not pairs:
        return []
    variables = [pair.variable for pair in pairs]
    levels, (lower, upper) = readings.levels(variables), Bounds(variables, pairs, np.arange(len(pairs))).read()
    is_inside = ((lower < levels) & (levels < upper)) | (lower == upper)
    return [pair for pair, inside in zip(pairs, is_inside, strict=True) if inside]


def _gaps(problem: ModelMCP, pairs: list[Pair], x: Vector, value: Vector, tol: float) -> Vector:
    """How far each row is from zero. That is 0 if the solution's own errors explain it, and NaN if it is unknown."""
    rows = Rows([(pair.owner, pair.row) for pair in pairs], [pair.variable for pair in pairs])
    data, column_of = readings.data(rows.data), problem.translation.column_of
    is_known = np.array([variable.fixed or id(variable) in column_of for variable in rows.variables])

    def levels(point: Vector) -> Vector:
        return np.where(is_known, problem.levels_of(rows.variables, point), np.nan)

    at_x = rows.evaluate(levels(x), data)
    unbounded = np.full(is_known.size, np.inf)
    terms = Probe(lambda own: rows.evaluate(own, data), levels(x), at_x, -unbounded, unbounded).terms()
    gaps = np.where(np.abs(at_x) <= max(relative_tolerance(tol), LEAST_GAP) * terms, 0.0, np.abs(at_x))
    if (gaps > 0).any() and problem.size:
        # A small market takes up the errors of all the large ones. Those shrink under Newton's method, and a gap stays.
        for point in corrected_points(problem, Linearizer(problem)(x), x, value, np.abs(x)):
            gaps[np.abs(rows.evaluate(levels(point), data) - at_x) > STEADY * np.abs(at_x)] = 0.0
    return gaps


def _nominal(problem: ModelMCP, pairs: list[Pair], x: Vector) -> set[int]:
    """The ids of those of the pairs' variables that are prices or incomes."""
    if declared := {id(pair.variable) for pair in pairs if isinstance(pair.variable, CommodityData | ConsumerData)}:
        return declared
    if not pairs or problem.size > LARGEST_TESTED:
        return set()
    if problem.translation not in _nominal_ids:
        whole, unknowns = _with_dropped_rows(problem, list({id(pair.variable): pair for pair in pairs}.values()), x)
        found = nominal_variables(whole, generic_points(whole, whole.x0, POINTS))
        _nominal_ids[problem.translation] = {id(unknowns[column]) for column in found}
    return _nominal_ids[problem.translation]


def _with_dropped_rows(problem: ModelMCP, pairs: list[Pair], x: Vector) -> tuple[MCP, list[Any]]:
    """The problem as it would be if these pairs' variables were free, starting from x; and its unknowns."""
    translation, freed = problem.translation, [pair.variable for pair in pairs]
    written = [*zip(translation.owners, translation.written_rows, strict=True), *(pair[:2] for pair in pairs)]
    rows = Rows(written, translation.unknowns + freed)
    graph, data = rows.graph, readings.data(rows.data)
    assert graph is not None
    if len(rows.variables) > len(written):
        raise ModelError("A dropped row holds a variable that the model does not determine.")
    whole = MCP(
        lambda point: graph.evaluate(point, data),
        lambda point: graph.chain.jacobian(graph.partials(point, data)),
        np.r_[problem.lower, np.zeros(len(freed))],
        np.r_[problem.upper, np.full(len(freed), np.inf)],
        np.r_[x, readings.levels(freed)],
    )
    return whole, rows.variables
