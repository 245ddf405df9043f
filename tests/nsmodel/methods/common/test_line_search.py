import math

import pytest

import nsmodel
from nsmodel.methods.common.line_search import MIN_STEP, backtrack, satisfies_armijo


def rejected_lengths(*arguments, **keywords):
    lengths = []
    assert backtrack(lengths.append, *arguments, **keywords) is None
    return lengths


def test_the_first_accepted_trial_is_returned_and_no_other_is_tried():
    lengths = []

    def try_step(length):
        lengths.append(length)
        return f"step {length}" if length < 1 else None

    assert backtrack(try_step, 0.25, first=8) == "step 0.5"
    assert lengths == [8, 2, 0.5]


def test_only_none_rejects_a_step():
    assert backtrack(lambda length: 1 - length) == 0


def test_a_failing_search_ends_at_the_minimum_step():
    lengths = rejected_lengths()
    assert len(lengths) == 100 and lengths[-1] / 2 < MIN_STEP <= lengths[-1]


def test_a_caller_can_end_the_search_sooner():
    assert rejected_lengths(min_step=0.25) == [1, 0.5, 0.25]
    assert rejected_lengths(0.75, max_trials=2) == [1, 0.75]
    assert rejected_lengths(min_step=0.5, max_trials=9) == [1, 0.5]


@pytest.mark.parametrize("first", [0.0, math.nan])
def test_a_first_step_that_is_not_positive_is_not_tried(first):
    assert rejected_lengths(first=first) == []


@pytest.mark.parametrize(("merit", "passes"), [(8.5, True), (9, True), (9.5, False), (math.nan, False)])
def test_armijos_condition(merit, passes):
    assert satisfies_armijo(merit, reference=10, length=0.5, slope=-8, sigma=0.25) is passes


def test_a_change_of_zero_is_no_decrease_however_short_the_step():
    assert not satisfies_armijo(0.0, 0.0, MIN_STEP, -1.0, 1e-4)


@pytest.mark.parametrize("curvature", [3, 1e4, 1e20])
@pytest.mark.parametrize(("sigma", "factor"), [(1e-4, 0.5), (0.4, 0.9)])
def test_the_step_on_a_parabola_is_within_one_factor_of_the_longest_acceptable(curvature, sigma, factor):
    def try_step(length):
        change = curvature * length**2 / 2 - length
        return length if satisfies_armijo(change, 0.0, length, -1.0, sigma) else None

    longest = 2 * (1 - sigma) / curvature
    assert factor * longest < backtrack(try_step, factor) <= longest


@pytest.mark.parametrize("method", ["projection", "extragradient"])
def test_a_function_in_huge_units_needs_very_short_steps(method):
    result = nsmodel.solve(nsmodel.MCP(lambda x: 1e25 * (x - 1), lower=None, x0=[3]), method, max_iterations=400)
    assert result.x == pytest.approx([1]) and result.history[1].step < 1e-20
