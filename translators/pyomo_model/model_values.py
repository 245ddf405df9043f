"""Read the current numbers of a model: the variables' bounds and values (levels), and the data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import value

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import ModelError, UnsupportedError, listing
from nsmodel.modelling import pyomo_internals


def name(component: Any) -> str:
    """Return a component's name. Passed to `listing`, it builds only the names that are shown."""
    return component.name


def bounds(variables: Sequence[Any]) -> tuple[Vector, Vector]:
    """Return the variables' lower and upper bounds, tightened by their domains."""
    if not variables:
        return np.empty(0), np.empty(0)
    domains = pyomo_internals.domains(variables)
    intervals = {
        key: _interval(domain, variables) for key, domain in dict(zip(map(id, domains), domains, strict=True)).items()
    }
    limits = np.array(
        list(intervals.values()) if len(intervals) == 1 else [intervals[id(domain)] for domain in domains]
    )
    lowest, highest = limits.reshape(-1, 2).T
    given_lower, given_upper = pyomo_internals.stored_bounds(variables)
    lower, upper = _bound_values(given_lower, -math.inf, variables), _bound_values(given_upper, math.inf, variables)
    return np.maximum(lower, lowest), np.minimum(upper, highest)


def _interval(domain: Any, variables: Sequence[Any]) -> tuple[float, float]:
    lower, upper, step = domain.get_interval()
    if step != 0:
        discrete = [variable for variable in variables if variable.domain is domain]
        raise UnsupportedError(
            f"Integer and discrete variables are not supported: {listing(discrete, name)} in {domain.name}."
            " Fix them, or relax their domain."
        )
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _bound_values(given: list[Any], missing: float, variables: Sequence[Any]) -> Vector:
    numbers = [missing if bound is None else bound for bound in given]
    if not set(map(type, numbers)) <= {int, float}:
        numbers = [value(bound, exception=False) for bound in numbers]
        if unset := [variable for variable, number in zip(variables, numbers, strict=True) if number is None]:
            raise ModelError(f"A bound of {listing(unset, name)} uses a parameter without a value.")
    return np.array(numbers, dtype=float)


def levels(variables: Sequence[Any]) -> Vector:
    """Return the variables' values, with NaN for a variable that has none."""
    given = pyomo_internals.stored_values(variables)
    numbers = np.array(given, dtype=float)
    if np.count_nonzero(~np.isfinite(numbers)) != given.count(None):
        wrong = [variable for variable in variables if variable.value is not None and not math.isfinite(variable.value)]
        raise ModelError(f"The start is NaN or infinite for {listing(wrong, name)}.")
    return numbers


def levels_at(variables: Sequence[Any], column_of: Mapping[int, int], x: Vector) -> Vector:
    """Return the variables' values at the point x, in which `column_of` gives each unknown's index by its id.

    A variable that is not an unknown keeps its own value, as a fixed one does. If it has no value, as with a multiplier
    that was never needed, it counts as zero.
    """
    return np.array([x[column_of[id(each)]] if id(each) in column_of else each.value or 0.0 for each in variables])


def data(components: Sequence[Any]) -> Vector:
    """Return the values of mutable parameters and fixed variables."""
    given = pyomo_internals.stored_values(components)
    if not set(map(type, given)) <= {int, float}:
        given = [_datum(component) for component in components]
    numbers = np.array(given, dtype=float)
    if undefined := np.flatnonzero(np.isnan(numbers)).tolist():
        raise ModelError(f"The value is NaN for {listing([components[at] for at in undefined], name)}.")
    return numbers


def _datum(component: Any) -> float:
    kind = "Fixed variable" if component.is_variable_type() else "Parameter"
    number = component(exception=False)
    if number is None:
        raise ModelError(f"{kind} {component.name} has no value.")
    try:
        if isinstance(number, str):
            raise TypeError
        return float(value(number))
    except (TypeError, ValueError):
        raise ModelError(f"{kind} {component.name} is {number!r}, which is not a real number.") from None
