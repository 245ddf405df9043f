"""Diagnose or tabulate a Pyomo model at its current values, or a canonical problem at a given point."""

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
from nsmodel.verdict.diagnosis.findings import findings, quick_findings
from nsmodel.verdict.diagnosis.report import Diagnosis, imbalances, ranked_rows
from nsmodel.verdict.infeasibility.detector import InfeasibilityDetector, describe


def diagnose(subject: Any, at: Any = None, *, tol: float = 1e-6) -> Diagnosis:
    """Look for faults in a model, without solving it.

    Args:
        subject: A Pyomo model, or a problem such as an `MCP`. It is not changed.
        at: A point or a `Result`. By default, the model's current values or the problem's start.
        tol: The largest residual at which a row counts as satisfied.

    Returns:
        A diagnosis with three attributes. `findings` is a list whose items have a `kind`, a `message` and `is_fault`.
        `ok` is false if any finding is a fault. `rows` is a table of the rows that do not hold, with the largest
        imbalance first. If a solve would reject the model, that is reported as a finding and not raised.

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
        found = [*quick_findings(problem, x, f, tol), *findings(problem, x, f, tol, trial_solve)]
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
        at: A point or a `Result`. By default, the model's current values or the problem's start.
        ranked: Whether to put the largest imbalance first, as for a benchmark check. By default, the variables keep
            their order.

    Returns:
        A `Table` with the columns variable, lower, level, upper, row, F and residual. At a model's current values, it
        also has the dropped row of each fixed variable, so that you can check Walras' law.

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
