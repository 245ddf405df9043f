"""Economies for tests: a small one, and seeded random ones that are in equilibrium at their benchmark."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.mpec import Complementarity, complements

from nsmodel import Commodity, Consumer, Sector, ces, cet, flow


def two_by_two(elasticity=0.5, tax=0.0):
    m = pyo.ConcreteModel()
    m.tax, m.elasticity = pyo.Param(initialize=tax, mutable=True), pyo.Param(initialize=elasticity, mutable=True)
    m.food, m.cloth, m.labour, m.capital = Commodity(), Commodity(), Commodity(), Commodity()
    m.household = Consumer(owns={m.labour: 100, m.capital: 100}, wants=ces(1, {m.food: 100, m.cloth: 100}))
    m.farm = Sector(makes={m.food: 100}, uses=ces(1, {m.labour: 75, m.capital: 25}))
    machines = flow(m.capital, 75, taxes={m.household: m.tax})
    m.mill = Sector(makes={m.cloth: 100}, uses=ces(m.elasticity, {m.labour: 25}, machines))
    return m


class Item(NamedTuple):
    """A flow. Each tax is a tuple of the consumer, the benchmark's rate and the reform's rate."""

    commodity: int
    quantity: float
    taxes: list


class Tree(NamedTuple):
    elasticity: float
    members: list


class RandomEconomy:
    """Three goods and two factors, three sectors with joint outputs, and two consumers. All market prices are 1."""

    GOODS, PRICES, CONSUMERS = range(3), range(5), range(2)

    def __init__(self, seed):
        self._rng = rng = np.random.default_rng(seed)
        self.inputs, self.outputs, self.demands = [], [], []
        left, revenue = np.zeros(5), np.zeros(2)

        def book(items, sign):
            for item in items:
                left[item.commodity] -= sign * item.quantity
                for consumer, rate, _ in item.taxes:
                    revenue[consumer] += rate * item.quantity
            return sum(item.quantity * reference_price(item, sign) for item in items)

        for j in self.GOODS:
            used = [self._item(i, rng.uniform(0, 4) * (rng.random() < 0.7)) for i in self.GOODS]
            used += [self._item(f, rng.uniform(20, 40)) for f in (3, 3, 4)]
            made = [self._item(i, 1.0 if i == j else rng.uniform(0, 0.2)) for i in self.GOODS]
            scale = book(used, 1) / sum(item.quantity * reference_price(item, -1) for item in made)
            made = [item._replace(quantity=item.quantity * scale) for item in made]
            book(made, -1)
            self.inputs.append(self._tree(used))
            self.outputs.append(self._tree(made))
        shares, spending = rng.uniform(0.3, 0.7, 3) * left[:3], []
        for quantities in (shares, left[:3] - shares):
            bought = [self._item(i, quantities[i]) for i in self.GOODS]
            spending.append(book(bought, 1))
            self.demands.append(self._tree(bought))
        # The first consumer's capital, which may be negative, balances both budgets.
        labour = -left[3] * rng.uniform(0.2, 0.8)
        capital = spending[0] - revenue[0] - labour
        self.endowments = [{3: labour, 4: capital}, {3: -left[3] - labour, 4: -left[4] - capital}]
        self.incomes = spending

    def _item(self, commodity, quantity):
        rng = self._rng
        taxes = [(int(rng.integers(2)), *rng.uniform(-0.05, 0.15, 2).tolist()) for _ in range(rng.integers(3))]
        return Item(commodity, float(quantity), taxes)

    def _tree(self, items):
        rng = self._rng
        elasticity = float(rng.choice([0, 1, rng.uniform(0.2, 0.9), rng.uniform(1.1, 4)]))
        if len(items) < 2 or rng.random() < 0.3:
            return Tree(elasticity, items)
        items, cut = [items[place] for place in rng.permutation(len(items))], rng.integers(1, len(items))
        rest = items[cut:] if rng.random() < 0.5 else [self._tree(items[cut:])]
        return Tree(elasticity, [self._tree(items[:cut]), *rest])

    def declared(self, mutable=False):
        """Build the economy from components. The taxes are the benchmark's at `m.reform = 0`, and the reform's at 1."""
        m = pyo.ConcreteModel()
        m.reform = pyo.Param(initialize=0, mutable=True)
        m.numbers = pyo.Param(pyo.NonNegativeIntegers, mutable=True, within=pyo.Reals)

        def datum(number):
            if not mutable:
                return number
            m.numbers[place := len(m.numbers)] = number
            return m.numbers[place]

        def nest(tree, sign):
            if isinstance(tree, Tree):
                return (ces if sign > 0 else cet)(datum(tree.elasticity), (nest(each, sign) for each in tree.members))
            taxes = [(m.income[h], old + m.reform * (new - old)) for h, old, new in tree.taxes]
            return flow(
                m.price[tree.commodity], datum(tree.quantity), price=datum(reference_price(tree, sign)), taxes=taxes
            )

        def consumer(m, h):
            owns = {m.price[f]: datum(quantity) for f, quantity in self.endowments[h].items()}
            return {"owns": owns, "wants": nest(self.demands[h], 1)}

        m.price = Commodity(self.PRICES)
        m.income = Consumer(self.CONSUMERS, rule=consumer)
        m.level = Sector(
            self.GOODS, rule=lambda m, j: {"makes": nest(self.outputs[j], -1), "uses": nest(self.inputs[j], 1)}
        )
        return m

    def by_hand(self):
        """Build the reformed economy in plain Pyomo algebra, with each demand the derivative of a cost function."""
        m = pyo.ConcreteModel()
        m.price = pyo.Var(self.PRICES, bounds=(0, None), initialize=1)
        m.level = pyo.Var(self.GOODS, bounds=(0, None), initialize=1)
        m.income = pyo.Var(self.CONSUMERS, initialize=dict(enumerate(self.incomes)))
        m.paid, m.wedges = pyo.VarList(), pyo.ConstraintList()
        excess = [sum(owns.get(i, 0) for owns in self.endowments) for i in self.PRICES]
        receipts = [sum(quantity * m.price[f] for f, quantity in owns.items()) for owns in self.endowments]

        def cost(tree, sign, priced):
            """Return the reference value and the price index."""
            if isinstance(tree, Item):
                paid = m.paid.add()
                paid.value = reference_price(tree, sign)
                m.wedges.add(paid == m.price[tree.commodity] * (1 + sign * sum(new for _, _, new in tree.taxes)))
                priced.append((tree, paid))
                return tree.quantity * paid.value, paid / paid.value
            parts = [part for part in (cost(each, sign, priced) for each in tree.members) if part[0]]
            worth, power = sum(value for value, _ in parts), 1 - sign * tree.elasticity
            if not parts or power == 0:
                return worth, pyo.prod(index ** (value / worth) for value, index in parts)
            return worth, sum(value / worth * index**power for value, index in parts) ** (1 / power)

        def trade(tree, sign, level_of):
            worth, index = cost(tree, sign, priced := [])
            for item, paid in priced:
                quantity = level_of(worth * index) * differentiate(worth * index, wrt=paid, mode="reverse_symbolic")
                excess[item.commodity] -= sign * quantity
                for consumer, _, rate in item.taxes:
                    receipts[consumer] += rate * m.price[item.commodity] * quantity
            return worth * index

        losses = [
            trade(self.inputs[j], 1, lambda _, j=j: m.level[j]) - trade(self.outputs[j], -1, lambda _, j=j: m.level[j])
            for j in self.GOODS
        ]
        for h in self.CONSUMERS:
            trade(self.demands[h], 1, lambda unit_cost, h=h: m.income[h] / unit_cost)
        m.profit = Complementarity(self.GOODS, rule=lambda m, j: complements(m.level[j] >= 0, losses[j] >= 0))
        m.market = Complementarity(self.PRICES, rule=lambda m, i: complements(m.price[i] >= 0, excess[i] >= 0))
        m.budget = pyo.Constraint(self.CONSUMERS, rule=lambda m, h: m.income[h] == receipts[h])
        return m


def reference_price(item, sign):
    return 1 + sign * sum(old for _, old, _ in item.taxes)
