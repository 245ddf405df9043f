"""Add the inequalities that are only checked to the linear rows that are used to prove infeasibility."""

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Vector
from nsmodel.problems.linear_rows import LinearRows
from nsmodel.translators.codegen.degree import affine_rows
from nsmodel.translators.pyomo_model.translation import Translation


def with_checked_inequalities(rows: LinearRows, translation: Translation, requirement_data: Vector) -> LinearRows:
    """Give each row the sign that it was written with, and append the requirements that are affine."""
    written = np.where(rows.sources >= 0, translation.inequality_signs[rows.sources], 0)
    rows = rows._replace(
        at_least_zero=rows.at_least_zero | (written > 0), at_most_zero=rows.at_most_zero | (written < 0)
    )
    requirements, columns, size = translation.requirements, translation.requirement_columns, translation.size
    if (graph := requirements.graph) is None:
        return rows
    zero = np.zeros(columns.size)
    affine = np.flatnonzero(affine_rows(graph, requirement_data))
    jacobian = sparse.csr_array(graph.jacobian(zero, requirement_data))[affine]
    matrix = jacobian @ sparse.eye_array(rows.matrix.shape[1], format="csr")[columns]
    offset = graph.evaluate(zero, requirement_data)[affine]

    def name(source: int) -> str:
        return rows.name(source) if source < size else requirements.owners[source - size].name

    return rows.with_nonnegative(matrix, offset, size + affine)._replace(name=name)
