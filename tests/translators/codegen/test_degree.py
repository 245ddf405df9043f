import numpy as np
import pyomo.environ as pyo
import pytest

from nsmodel.translators.codegen.degree import affine_rows
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.rows import Rows

AFFINE = [
    lambda m: m.p * m.x + pyo.exp(m.p) * (m.y - 1) / m.p,
    lambda m: m.fixed * m.total,
    lambda m: m.x**m.one,
    lambda m: pyo.Expr_if(m.p >= 0, m.x, -m.y),
    lambda m: abs(m.p) + m.p**2,
]
NONLINEAR = [
    lambda m: m.x * m.total,
    lambda m: m.x**m.p,
    lambda m: m.one**m.x,
    lambda m: m.p / m.x,
    lambda m: abs(m.x + 1e9),
    lambda m: pyo.floor(m.x),
    lambda m: pyo.Expr_if(m.x >= 1e9, m.x, m.y),
    lambda m: m.p * (m.y + 1e-300 * m.x**2),
    lambda m: m.external(m.x),
]


@pytest.mark.parametrize("row", AFFINE + NONLINEAR)
def test_affine_rows(row):
    m = pyo.ConcreteModel()
    m.x, m.y, m.fixed = pyo.Var(), pyo.Var(), pyo.Var()
    m.p, m.one = pyo.Param(initialize=2, mutable=True), pyo.Param(initialize=1, mutable=True)
    m.total, m.external = pyo.Expression(expr=m.x + m.y), pyo.ExternalFunction(np.sin)
    m.fixed.fix(3)
    rows = Rows([(m, ((row(m), 1.0),)), (m, ((m.x * m.y, 1.0),)), (m, ((m.x, 1.0),))])
    assert affine_rows(rows.graph, model_values.data(rows.data)).tolist() == [row in AFFINE, False, True]
