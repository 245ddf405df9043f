"""The estimate of the steps of nested loops."""

import pytest

from nsmodel.translators.algebra import work
from nsmodel.translators.algebra.work import LimitExceeded, WorkEstimate


def nested(estimate):
    return estimate.uniform_loop(10, lambda: estimate.uniform_loop(9, lambda: 0))


def test_the_limit_itself_is_allowed():
    assert nested(WorkEstimate(100)) == 100
    with pytest.raises(LimitExceeded):
        nested(WorkEstimate(99))


def test_separate_loops_add_up():
    estimate = WorkEstimate(200)
    estimate.add(nested(estimate))
    estimate.add(nested(estimate))
    with pytest.raises(LimitExceeded):
        estimate.add(1)


def test_the_body_of_an_empty_loop_is_not_counted():
    def count_pass(*member):
        pytest.fail("An empty loop has no pass.")

    estimate = WorkEstimate(0)
    assert estimate.uniform_loop(0, count_pass) == 0
    assert estimate.enumerated_loop(0, [], count_pass) == 0
    assert estimate.sampled_loop([], count_pass) == 0


def test_enumeration_is_exact_until_its_budget_is_spent(monkeypatch):
    monkeypatch.setattr(work, "MAX_ENUMERATED_PASSES", 13)
    estimate = WorkEstimate(1000)
    counts = [estimate.enumerated_loop(10, range(1, 11), lambda member: member) for _ in range(3)]
    assert counts == [10 + 55, 10 + 6, 10]


def test_enumeration_stops_at_the_limit():
    visited = []
    with pytest.raises(LimitExceeded):
        WorkEstimate(125).enumerated_loop(100, range(100), lambda member: visited.append(member) or 10)
    assert visited == [0, 1, 2]


def test_the_cheapest_sample_stands_for_every_pass():
    visited = []
    steps = WorkEstimate(1000).sampled_loop(range(101), lambda member: visited.append(member) or abs(member - 73))
    assert visited == [0, 25, 50, 75, 100]
    assert steps == 101 * (1 + 2)


@pytest.mark.parametrize(("sizes", "passes"), [([10] * 5, 5 * 5 * 2), ([1, 1, 10, 10], 5 * 5), ([3, 10], 3 * 5)])
def test_deeper_loops_get_fewer_samples(sizes, passes):
    estimate, visited = WorkEstimate(1e9), []

    def count(depth):
        if depth == len(sizes):
            return visited.append(depth) or 0
        return estimate.sampled_loop(range(sizes[depth]), lambda member: count(depth + 1))

    count(0)
    assert len(visited) == passes
