"""Each equilibrium is checked by a property that its conditions do not state."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from nsmodel import models
from support.solving import solved


def solution(name, **arguments):
    m = models.build(name, **arguments)
    assert solved(m).solver.iterations < 40
    return m


@pytest.mark.parametrize("seed", range(2))
def test_arrival_times_are_those_of_the_shortest_paths(seed):
    m = solution("traffic", rings=3, zones=4, seed=seed)
    network = sparse.csr_matrix(([pyo.value(m.time[road]) for road in m.roads], np.transpose(list(m.roads))))
    times = dijkstra(network)
    assert [m.arrival[pair].value for pair in m.journeys] == pytest.approx([times[pair] for pair in m.journeys])
    assert max(pyo.value(m.time[road] / m.free_time[road]) for road in m.roads) > 1.5


@pytest.mark.parametrize("elasticity", [0, 0.1])
def test_every_plant_that_is_built_just_breaks_even(elasticity, caplog):
    m = solution("power", zones=3, hours=24, elasticity=elasticity)
    assert not caplog.records
    built = [key for key, capacity in m.capacity.items() if capacity.value > 1]
    assert len({plant for _, plant in built}) > 1
    for zone, plant in built:
        running, owning, carbon = models.power.PLANTS[plant]
        margins = [m.price[zone, t].value - running - carbon * m.carbon_price.value for t in m.hours]
        earned = np.dot(margins, [m.output[zone, plant, t].value for t in m.hours])
        assert earned == pytest.approx(24 * owning * m.capacity[zone, plant].value)


def test_all_gas_is_sold_and_more_producers_sell_it_cheaper():
    mean_prices = []
    for producers in (1, 6):
        m = solution("gas", markets=6, producers=producers)
        sold = pyo.value(sum(m.sales.values()))
        assert sold == pytest.approx(pyo.value(sum(m.output.values())))
        mean_prices.append(pyo.value(sum(m.price[n, y] * m.sales[f, n, y] for f, n, y in m.sales)) / sold)
    assert mean_prices[1] < 0.9 * mean_prices[0]


def test_growth_obeys_walras_law_and_some_investment_stops():
    m = solution("growth", countries=6, years=60)
    assert pyo.value(sum(m.net_exports[:, 1])) == pytest.approx(0, abs=1e-5)
    assert 0 < sum(each.value == 0 for each in m.investment.values()) < 60
    assert m.price[50].value / m.price[51].value == pytest.approx(1 + models.growth.INTEREST, abs=1e-3)


def test_each_layer_of_contacts_carries_the_slabs_above_it():
    m = solution("contact", slabs=3, columns=12)
    for slab in (1, 2, 3):
        carried = pyo.value(sum(m.pressure[slab, :]))
        assert carried == pytest.approx((4 - slab) * 24 * models.contact.WEIGHT)
    assert 0 < sum(each.value == 0 for each in m.pressure.values()) < 36
