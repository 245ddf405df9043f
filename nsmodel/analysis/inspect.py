"""Look at a Pyomo model at its present values, or at a canonical problem at a point."""

from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import value

from nsmodel.core.arrays import Vector, as_vector
from nsmodel.core.errors import ModelError, StructureError, listing
from nsmodel.core.finding import Finding
from nsmodel.core.result import Result
from nsmodel.core.table import Table
from nsmodel.driver import trial_solve
from nsmodel.presolve import translate
from nsmodel.problems.base import Problem, row_errors
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.system import Parts
from nsmodel.verdict.acceptance import violations
from nsmodel.verdict.diagnosis.findings import findings
from nsmodel.verdict.diagnosis.report import Diagnosis, imbalances, ranked_rows
from nsmodel.verdict.infeasibility.detector import InfeasibilityDetector, describe


def diagnose(subject: Any, at: Any = None, *, tol: float = 1e-6) -> Diagnosis:
    """Look for faults in a model, without solving it.

    Args:
        subject: A Pyomo model, or a problem such as an `MCP`. It is not changed.
        at: A point or a `Result`. By default, the model's present values or the problem's start.
        tol: The residual up to which a row holds.

    Returns:
        The `findings`, each with a `kind`, a `message` and `is_fault`; `ok`, which is false if any is a fault; and
        `rows`, a table of the rows that do not hold, the largest imbalance first. A model that a solve would refuse
        gives a finding, not an error.

    Raises:
        ModelError: If `at` has the wrong size.
    """
    try:
        problem = subject if isinstance(subject, Problem) else translate(subject)
    except ModelError as error:
        kind = "structure" if isinstance(error, StructureError) else "invalid"
        return Diagnosis([Finding(kind, str(error), True)], Table(("row",), []))
    x = _point(problem, at)
    f = problem.function(x)
    with np.errstate(all="ignore"):
        found = list(findings(problem, x, f, tol, trial_solve))
        if problem.residual(x) <= tol and (broken := violations(problem, x, f, tol)):
            found.append(Finding("violated", f"Every row holds, but {listing(broken)}.", True))
        if conflict := InfeasibilityDetector(problem, tol).conflict(x):
            found.insert(0, Finding(conflict.kind, describe(conflict), True))
    if isinstance(problem, ModelMCP) and (empty := [owner.name for owner in problem.translation.empty_equations]):
        found.append(Finding("empty", f"Empty equations, which are only checked: {listing(empty)}.", False))
    if isinstance(problem, ModelMCP) and (surplus := problem.translation.system.surplus):
        found.append(Finding("structure", surplus, True))
    return Diagnosis(found, ranked_rows(problem, x, f, tol))


def report(subject: Any, at: Any = None, *, ranked: bool = False) -> Table:
    """Tabulate each variable with its bounds, its level and its row.

    Args:
        subject: A Pyomo model, or a problem such as an `MCP`.
        at: A point or a `Result`. By default, the model's present values or the problem's start.
        ranked: Whether to put the largest imbalance first, as a benchmark check needs, or keep the variables' order.

    Returns:
        A `Table` with the columns variable, lower, level, upper, row, F and residual. At a model's present values, the
        dropped row of each fixed variable is there too, so that Walras' law can be read off.

    Raises:
        ModelError: If the model cannot be translated, or `at` has the wrong size.
    """
    problem = subject if isinstance(subject, Problem) else translate(subject)
    x = _point(problem, at)
    f = problem.function(x)
    numbers = np.column_stack([problem.lower, x, problem.upper, f, row_errors(problem, x, f)]).tolist()
    rows: list[tuple[Any, ...]] = [
        (problem.variable_name(row), *own[:3], problem.row_name(row), *own[3:]) for row, own in enumerate(numbers)
    ]
    if isinstance(problem, ModelMCP) and at is None:
        for pair in problem.translation.system.dropped:
            level = _value(((pair.variable, 1.0),))
            rows.append((pair.variable.name, level, level, level, pair.owner.name, _value(pair.row), 0.0))
    if ranked:
        sizes = np.r_[imbalances(problem, x, f, 0.0), [abs(row[5]) for row in rows[problem.size :]]]
        rows = [rows[place] for place in np.argsort(-np.nan_to_num(sizes, nan=np.inf), kind="stable").tolist()]
    return Table(("variable", "lower", "level", "upper", "row", "F", "residual"), rows)


def _point(problem: Problem, at: Any) -> Vector:
    if isinstance(at, Result):
        at = np.r_[at.x, at.multipliers]
    return problem.x0 if at is None else as_vector(at, problem.size, "The point")


def _value(parts: Parts) -> float:
    try:
        return float(sum(weight * value(part, exception=False) for part, weight in parts))
    except (ArithmeticError, TypeError, ValueError):
        return np.nan
