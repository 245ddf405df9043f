"""Properties of every economy, tested on seeded random ones with nests, joint outputs and taxes."""

import numpy as np
import pyomo.environ as pyo
import pytest

import nsmodel
from support.economies import RandomEconomy
from support.solving import solved

each_economy = pytest.mark.parametrize(("seed", "mutable"), [(seed, seed % 2 == 1) for seed in range(10)])


def at_random_point(seed, mutable, reform=1):
    """Return the model, its translated problem, a random point, and the variables' names."""
    m = RandomEconomy(seed).declared(mutable)
    m.reform = reform
    problem = nsmodel.translate(m)
    names = [problem.variable_name(index) for index in range(problem.size)]
    return m, problem, problem.x0 * np.random.default_rng(seed).lognormal(0, 0.7, problem.size), np.array(names)


@each_economy
def test_the_benchmark_replicates(seed, mutable):
    m = RandomEconomy(seed).declared(mutable)
    assert not nsmodel.imbalances(m, tol=1e-12)
    solved(m, options={"max_iterations": 0, "tol": 1e-10})
    assert [pyo.value(consumer.welfare()) for consumer in m.income.values()] == pytest.approx([1, 1])


@each_economy
def test_walras_law_holds_at_any_point(seed, mutable):
    _, problem, x, _ = at_random_point(seed, mutable)
    rows = problem.function(x)
    weights = np.where([problem.row_name(row).startswith("budget") for row in range(problem.size)], 1, x)
    assert np.abs(rows).min() > 1e-3
    assert weights @ rows == pytest.approx(0, abs=1e-11 * (weights @ np.abs(rows)))


@each_economy
def test_the_conditions_are_homogeneous(seed, mutable):
    _, problem, x, names = at_random_point(seed, mutable)
    scaled = problem.function(np.where(np.char.startswith(names, "level"), x, 1000 * x))
    assert scaled == pytest.approx(np.where(np.char.startswith(names, "price"), 1, 1000) * problem.function(x))


@each_economy
def test_demands_are_the_derivatives_of_the_cost_function(seed, mutable):
    economy = RandomEconomy(seed)
    m = economy.declared(mutable)
    for price, level in zip(m.price.values(), np.random.default_rng(seed).lognormal(0, 0.7, 5), strict=True):
        price.value = level

    def cost(tree, prices, sign):
        """Evaluate the textbook's cost function in complex numbers, for differentiation by a complex step."""
        if not hasattr(tree, "members"):
            return tree.quantity * (1 + sign * sum(old for _, old, _ in tree.taxes)), prices[id(tree)]
        parts = [part for part in (cost(each, prices, sign) for each in tree.members) if part[0]]
        reference, power = sum(value for value, _ in parts), 1 - sign * tree.elasticity
        if not parts or power == 0:
            return reference, np.prod([index ** (value / reference) for value, index in parts])
        return reference, sum(value / reference * index**power for value, index in parts) ** (1 / power)

    def items(tree):
        return [item for each in tree.members for item in items(each)] if hasattr(tree, "members") else [tree]

    for j, sector in m.level.items():
        for tree, sign, report in ((economy.inputs[j], 1, sector.demand), (economy.outputs[j], -1, sector.supply)):
            prices, expected = {id(item): m.price[item.commodity].value + 0j for item in items(tree)}, np.zeros(5)
            for item in items(tree):
                reference, index = cost(tree, prices | {id(item): prices[id(item)] + 1e-30j}, sign)
                wedge = 1 + sign * sum(old for _, old, _ in item.taxes)
                expected[item.commodity] += reference * index.imag / 1e-30 / wedge
            assert [pyo.value(report(price)) for price in m.price.values()] == pytest.approx(expected, rel=1e-10)


@each_economy
def test_the_solution_is_that_of_hand_written_algebra(seed, mutable):
    economy = RandomEconomy(seed)
    ours, theirs = economy.declared(mutable), economy.by_hand()
    ours.reform = 1
    for m in (ours, theirs):
        m.price[0].fix(1)
        solved(m, options={"tol": 1e-9})
    for name in ("price", "level", "income"):
        assert ours.component(name).get_values() == pytest.approx(theirs.component(name).get_values(), abs=1e-6)
    assert max(abs(level.value - 1) for level in ours.level.values()) > 1e-4


@each_economy
def test_the_accounts_balance_at_a_solution(seed, mutable):
    m = RandomEconomy(seed).declared(mutable)
    m.reform = 1
    assert nsmodel.imbalances(m)
    solved(m, options={"tol": 1e-9})
    assert not nsmodel.imbalances(m)
    payments = np.array([row[1:] for row in nsmodel.social_accounts(m).rows])
    assert payments.sum(0) == pytest.approx(payments.sum(1), abs=1e-6)
