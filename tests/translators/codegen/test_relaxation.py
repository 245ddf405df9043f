"""A term's range and tangents are valid at every point where its row is defined."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MinExpression

import nsmodel
from support.domains import BOXES, in_boxes, random_expression


def terms_of(expression_of, *boxes):
    """Return the relaxation and the problem of a model whose first row contains the expression."""
    m = in_boxes(boxes)
    m.y = pyo.Var()
    m.row = pyo.Constraint(expr=expression_of(m) + m.y**3 == 0)
    m.rest = pyo.Constraint(range(len(boxes)), rule=lambda m, i: m.x[i] == 1)
    problem = nsmodel.translate(m)
    with np.errstate(all="ignore"):
        return problem.relaxed_rows(False)[1], problem


def samples(problem, random, count):
    """Return random points within the bounds, many of them on a bound or a kink."""
    spread = random.normal(size=(count, problem.size)) * 10 ** random.uniform(-1, 1, (count, 1))
    return np.where(random.random(spread.shape) < 0.3, spread.round(), spread).clip(problem.lower, problem.upper)


@pytest.mark.parametrize("seed", range(20))
def test_ranges_rows_and_tangents_hold_for_random_expressions(seed):
    random, checked = np.random.default_rng(seed), 0
    for _ in range(20):
        boxes = [BOXES[at] for at in random.integers(len(BOXES), size=2)]
        terms, problem = terms_of(lambda m: random_expression(m, random, random.integers(1, 4)), *boxes)
        with np.errstate(all="ignore"):
            tangents = [terms.tangents(x) for x in samples(problem, random, 3)]
            for x in samples(problem, random, 15):
                if not np.isfinite(value := problem.function(x)).all():
                    continue
                # A term in a branch that is not taken may be NaN here, and then it must have no tangent.
                z = terms.lifted(x)
                assert not ((z < terms.lower) | (z > terms.upper)).any()
                for matrix, offset in tangents:
                    assert (matrix @ z + offset >= -1e-9 * (1 + abs(matrix) @ np.abs(z))).all()
                    checked += offset.size
                if np.isfinite(z).all():
                    errors = terms.matrix @ z + terms.offset - np.r_[value, np.zeros(terms.offset.size - value.size)]
                    assert (np.abs(errors) <= 1e-9 * (1 + abs(terms.matrix) @ np.abs(z))).all()
    assert checked > 50


@pytest.mark.parametrize(
    ("term", "box", "ends", "curvature"),
    [
        (lambda x, n: (x - 1) ** 2, (-2, 3), (0, 9), 1),
        (lambda x, n: (x - 1) ** n[4], (2, 3), (1, 16), 1),
        (lambda x, n: x ** (n[4] - n[1]), (-2, 1), (-8, 1), 0),
        (lambda x, n: n[3] * (x / n[2]) ** -n[1.5], (0, 2), (3, np.inf), 1),
        (lambda x, n: n[-2] / x, (0, None), (-np.inf, 0), -1),
        (lambda x, n: 1 / x, (-1, 1), (-np.inf, np.inf), 0),
        (lambda x, n: pyo.log(1 + pyo.sqrt(x)), (None, 4), (0, np.log(3)), -1),
        (lambda x, n: 2 ** (x**2), (-1, 2), (1, 16), 1),
        (lambda x, n: pyo.exp(-(x**2)), (None, None), (0, 1), 0),
        (lambda x, n: pyo.tanh(x), (0, None), (0, 1), -1),
        (lambda x, n: MinExpression([x, 3 - x**2]), (0, 2), (-1, 2), -1),
        (lambda x, n: abs(MinExpression([x, -x])), (0, 1), (0, 1), 0),
        (lambda x, n: pyo.Expr_if(x <= 2, -1, pyo.sin(x)), (None, None), (-1, 1), 0),
    ],
)
def test_known_ranges_and_curvatures(term, box, ends, curvature):
    terms, problem = terms_of(lambda m: term(m.x[0], m.number), box)
    with np.errstate(all="ignore"):
        matrix, _ = terms.tangents(np.full(2, 0.5).clip(problem.lower, problem.upper))
    assert (terms.lower[2], terms.upper[2]) == pytest.approx(ends)
    assert matrix[:, [2]].sum() == curvature


def test_rounding_does_not_move_the_end_of_a_range_inward():
    for size in range(1, 60):
        terms, _ = terms_of(lambda m, size=size: pyo.sqrt(1 - m.x[0] / (size * m.number[1])), (0, size))
        assert terms.lower[2] == 0
