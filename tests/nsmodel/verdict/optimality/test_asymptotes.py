"""A program whose objective only levels off has no optimum, but plateaus and traces are true optima."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.special import expit, log_ndtr

import nsmodel

# The columns are a constant, a dose, and a dummy for the control group. Everybody outside that group responded.
PATIENTS = np.array([[1, 1, 1], [1, 2, 1], [1, 3, 1], [1, 4, 1], [1, 1.5, 0], [1, 2.5, 0]])
RESPONDED = np.array([0, 1, 0, 1, 1, 1])


def program(objective, start, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.b = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    m.cost = pyo.Objective(expr=objective(*m.b.values()))
    return m


def logit(*b):
    return sum(pyo.log(1 + pyo.exp(u)) - yes * u for u, yes in zip(PATIENTS @ b, RESPONDED.tolist(), strict=True))


def poisson(*b):
    return sum(pyo.exp(u) - count * u for u, count in zip(PATIENTS @ b, [2, 1, 4, 3, 0, 0], strict=True))


def solve(m, method="sqp", **options):
    return nsmodel.solve(nsmodel.translate(m), method, **{"max_iterations": 60} | options)


@pytest.mark.parametrize("method", ["smoothtr", "sqp", "auglag"])
@pytest.mark.parametrize(
    ("objective", "ends"),
    [(logit, "b[0] to +infinity, b[2] to -infinity"), (poisson, "b[0] to -infinity, b[2] to +infinity")],
)
def test_separation_along_a_combination_of_coefficients_is_named(objective, ends, method):
    result = solve(program(objective, [0, 0, 0]), method)
    assert not result.success
    assert ends in result.message


def test_separation_is_found_in_a_probit_given_as_arrays():
    signed = PATIENTS * (2 * RESPONDED[:, None] - 1)

    def gradient(b):
        return -signed.T @ np.exp(-((signed @ b) ** 2) / 2 - log_ndtr(signed @ b)) / np.sqrt(2 * np.pi)

    probit = nsmodel.NLP(lambda b: -log_ndtr(signed @ b).sum(), gradient, x0=np.zeros(3))
    assert "x[0] to +infinity, x[2] to -infinity" in nsmodel.solve(probit, "sqp", max_iterations=60).message


@pytest.mark.parametrize(
    ("objective", "start"),
    [
        (lambda x, y: pyo.log(1 + pyo.exp(x)) - x + (y - 1) ** 2, [600, 1]),
        (lambda x, y: pyo.log(1 + pyo.exp(x)) - x, [200, 1]),
        (lambda x, y: (y - 1) ** 2 - pyo.tanh(x), [25, 1]),
        (lambda x, y: 1 / (x + y) + (x - y) ** 2, [1000, 1000]),
        (lambda x, y: (x - y) ** 2 - pyo.atan(x + y), [1000, 1000]),
    ],
)
def test_a_start_far_out_on_a_tail_is_rejected(objective, start):
    assert "b[0] to +infinity" in solve(program(objective, start), max_iterations=0).message


@pytest.mark.parametrize(
    ("objective", "start"),
    [
        (lambda x, y: pyo.Expr_if(x + y <= 5, (5 - x - y) ** 2, 0) + (x - y) ** 2, [9, 9]),
        (lambda x, y: pyo.Expr_if(x <= 5, (5 - x) ** 4, 0) + (y - 1) ** 2, [9, 1]),
        (lambda x, y: pyo.Expr_if(x <= 5, 5 - x, 0) + (y - 1) ** 2, [9, 1]),
        (lambda x, y: pyo.cosh(x - y), [40, 40]),
        (lambda x, y: pyo.exp(x) * (x + 59) + (y - 1) ** 2, [-60, 1]),
        (lambda x, y: pyo.exp(x) - 1e-25 * x + (y - 1) ** 2, [np.log(1e-25), 1]),
        (lambda x, y: pyo.exp(-x - y) + 1e-9 * (x + y) + (x - y) ** 2, [-np.log(1e-9) / 2] * 2),
    ],
)
def test_plateaus_lines_of_minima_and_traces_pass(objective, start):
    assert solve(program(objective, start), max_iterations=0).success


def test_a_bound_or_a_constraint_keeps_the_optimum_finite():
    assert solve(program(logit, [0, 0, 0], bounds=(-1e4, 1e4))).success
    m = program(logit, [0, 0, 0])
    m.limit = pyo.Constraint(expr=m.b[0] - m.b[2] <= 200)
    assert solve(m).success


def test_a_decayed_row_that_overflows_further_on_is_rejected():
    def score(b):
        return np.where(b < 60, 1 - expit(b), np.nan)

    result = nsmodel.solve(nsmodel.Equations(score, x0=[0.0], names=["slope"]), max_iterations=80)
    assert not result.success
    assert "run away in slope" in result.message


@pytest.mark.parametrize("method", ["smoothtr", "sqp"])
def test_complete_separation_that_ends_in_an_overflow_is_named(method):
    def narrow_margin(slope):
        return sum(pyo.log(1 + pyo.exp(slope * dose)) - max(dose, 0) * slope for dose in (-1, -0.005, 0.005, 1))

    message = solve(program(narrow_margin, [0]), method).message
    assert "run away in b[0]" in message
    assert "A little further on, F is undefined: d(cost)/d(b[0])" in message
