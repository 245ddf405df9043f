"""What the verdict can learn from how a model is written: its affine rows, its terms, and its possible prices."""

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Vector
from nsmodel.numeraire.missing import is_worth_testing
from nsmodel.problems.linear_rows import LinearRows, NonlinearTerms, chosen_rows, linear_rows, marked_rows
from nsmodel.translators.codegen.degree import affine_rows
from nsmodel.translators.codegen.real_values import may_be_prices
from nsmodel.translators.codegen.relaxation import GraphRelaxation
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.verdict.infeasibility.relaxation import relaxed_rows


@is_worth_testing.register
def _if_two_may_be_prices(problem: ModelMCP, x: Vector) -> bool:
    # An affine model has neither ratios of prices nor prices times quantities.
    if not any(problem._graph.groups()):
        return False
    return int(may_be_prices(problem._graph, x, problem._data, problem.lower == problem.upper).sum()) > 1


@linear_rows.register
def _of_a_model(problem: ModelMCP, with_demands: bool) -> LinearRows:
    # An affine row is defined at zero, whatever the others are, and its value there is its constant.
    zero, marks = np.zeros(problem.size), affine_rows(problem._graph, problem._data)
    rows = marked_rows(problem, marks, problem.bordered_jacobian(zero), problem.function(zero))
    return _with_demands(problem, rows) if with_demands else rows


@relaxed_rows.register
def _term_by_term(problem: ModelMCP, with_demands: bool) -> tuple[LinearRows, NonlinearTerms] | None:
    if not any(problem._graph.groups()):
        return None
    terms = GraphRelaxation(problem._graph, problem._data, problem.lower, problem.upper)
    rows = chosen_rows(problem, terms.matrix, terms.offset, np.arange(terms.offset.size))
    return _with_demands(problem, rows) if with_demands else rows, terms


def _with_demands(problem: ModelMCP, rows: LinearRows) -> LinearRows:
    written = np.where(rows.sources >= 0, problem.translation.inequality_signs[rows.sources], 0)
    rows = rows._replace(
        at_least_zero=rows.at_least_zero | (written > 0), at_most_zero=rows.at_most_zero | (written < 0)
    )
    return _with_requirements(problem, rows)


def _with_requirements(problem: ModelMCP, rows: LinearRows) -> LinearRows:
    requirements, columns = problem.translation.requirements, problem.translation.requirement_columns
    if (graph := requirements.graph) is None:
        return rows
    zero, data = np.zeros(columns.size), problem._requirement_data
    chosen = np.flatnonzero(affine_rows(graph, data))
    slopes = sparse.csr_array(graph.chain.jacobian(graph.partials(zero, data)))[chosen]
    placed = slopes @ sparse.eye_array(rows.matrix.shape[1], format="csr")[columns]

    def name(source: int) -> str:
        return rows.name(source) if source < problem.size else requirements.owners[source - problem.size].name

    return rows.with_nonnegative(placed, graph.evaluate(zero, data)[chosen], problem.size + chosen)._replace(name=name)
