"""Split each row of a graph into the sum of its positive terms minus the sum of its negative terms."""

from dataclasses import replace

import numpy as np

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.problems.base import SignedTerms
from nsmodel.translators.codegen.graph import Graph


def signed_terms(graph: Graph, data: Vector) -> SignedTerms:
    rows = graph.levels[-1]
    targets = np.concatenate([np.arange(graph.rows), rows.targets, *(group.targets for group in rows.groups)])

    def terms(x: Vector) -> list[Vector]:
        """Return the values of the constants, of the linear terms, and of the terms of each shape."""
        values = graph.values(x, data, with_rows=False)
        nonlinear = [group.weights * group.kernel.value(group.gather(values)) for group in rows.groups]
        return [rows.constants, rows.weights * values[rows.sources], *nonlinear]

    def sums(x: Vector) -> tuple[Vector, Vector]:
        signed = np.concatenate(terms(x))
        positive, negative = (np.bincount(targets, np.maximum(side, 0.0)).astype(float) for side in (signed, -signed))
        return positive, negative

    def jacobian(x: Vector, positive_weights: Vector, negative_weights: Vector) -> Matrix:
        def reweighted(targets: np.ndarray, weights: Vector, values: Vector) -> Vector:
            # A term that is zero takes the sign of its weight, which is its sign once its variables increase.
            is_positive = np.where(values == 0, weights, values) > 0
            return weights * np.where(is_positive, positive_weights[targets], negative_weights[targets])

        _, linear, *nonlinear = terms(x)
        groups = [
            group._replace(weights=reweighted(group.targets, group.weights, values))
            for group, values in zip(rows.groups, nonlinear, strict=True)
        ]
        last = replace(rows, weights=reweighted(rows.targets, rows.weights, linear), groups=groups)
        return Graph([*graph.levels[:-1], last], data.size).bordered_jacobian(x, data)

    return SignedTerms(sums, jacobian)
