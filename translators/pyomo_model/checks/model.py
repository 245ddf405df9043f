"""What the verdict needs to know of a translated model beyond its rows."""

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import listing
from nsmodel.problems.mcp import MCP
from nsmodel.problems.undefined import why_undefined
from nsmodel.translators.pyomo_model.checks.dropped_rows import walras_finding
from nsmodel.translators.pyomo_model.checks.equalities import REMEDY, equality_finding, limits_beside_equalities
from nsmodel.translators.pyomo_model.problem.economy import broken_budgets, income_remarks
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.problem.undefined import offending_operation
from nsmodel.translators.pyomo_model.read.rewritten import SIMPLE_NONLINEAR, explanation
from nsmodel.verdict.acceptance import remarks, violations
from nsmodel.verdict.convergence.inequalities import failing
from nsmodel.verdict.diagnosis.findings import Finding, model_findings

MOST_EXPLAINED = 4  # each explanation quotes an expression, so more would not be read


@violations.register
def broken_inequalities(problem: ModelMCP, x: Vector, value: Vector, tol: float) -> list[str]:
    """The written inequalities that fail at x although every row holds."""
    translation = problem.translation
    signs = translation.inequality_signs
    slack = signs * value
    is_broken = failing(problem, lambda z: signs * problem.function(z), x, tol) if (slack < 0).any() else slack < 0
    broken = [
        f"the inequality of {problem.row_name(row)} fails by {-slack[row]:.3g} with {problem.variable_name(row)} held"
        f" at its bound {x[row]:.6g}"
        for row in np.flatnonzero(is_broken).tolist()
    ]
    slack = problem.requirement_slacks(x)
    rows = np.flatnonzero(failing(problem, problem.requirement_slacks, x, tol, problem.requirement_terms(x)))
    equalities = limits_beside_equalities(translation) if rows.size else set()
    for row in rows:
        owner = translation.requirements.owners[row]
        outcome = "is undefined" if np.isnan(slack[row]) else f"fails by {-slack[row]:.3g}"
        # The remedy is long, so it is given once.
        if id(owner) in equalities:
            outcome, equalities = f"{outcome} (its equality drives its variable past a limit; {REMEDY})", set()
        broken.append(f"{owner.name} {outcome}")
    return broken + broken_budgets(problem.incomes, x, value, tol)


@remarks.register
def _on_an_economy(problem: ModelMCP, x: Vector, value: Vector, tol: float) -> list[str]:
    walras = walras_finding(problem, x, value, tol)
    return [
        *income_remarks(problem.incomes, x, value, tol),
        *([walras.message] if walras else []),
        *remarks.dispatch(MCP)(problem, x, value, tol),
    ]


@model_findings.register
def _of_the_way_it_was_written(problem: ModelMCP, x: Vector, value: Vector, tol: float) -> list[Finding]:
    if problem.residual(x) <= tol:
        found = [walras_finding(problem, x, value, tol)]
    else:
        relaxed = problem.translation.system.relaxed[:1]
        found = [Finding("transformed", explanation(pairs, SIMPLE_NONLINEAR), False) for pairs in relaxed]
        found.append(equality_finding(problem, value, tol))
    return [finding for finding in found if finding]


@why_undefined.register
def _by_operation(problem: ModelMCP, x: Vector) -> str:
    levels = dict(zip(map(id, problem.translation.unknowns), x.tolist(), strict=True))

    def explain(row: int) -> str:
        return f"{problem.row_name(row)}{offending_operation(problem.translation.written_rows[row], levels)}"

    return listing(np.flatnonzero(~np.isfinite(problem.function(x))).tolist(), explain, most=MOST_EXPLAINED)
