"""Seeded monotone problems with planted solutions, which are degenerate and seldom unique."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel import MCP

KINDS = ("linear program", "quadratic program", "semidefinite", "skew", "powers", "logarithms")


class Planted(NamedTuple):
    problem: MCP
    error: object
    """A function that returns the natural residual of a point, in the units before the random rescaling."""


def monotone(kind, seed, size=40, decades=6):
    """Return a problem with row and variable scales over `decades`, with its equations shuffled and randomly signed."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    matrix = _matrix(kind, random, size)
    width, force = 10 ** random.uniform(-1.5, 1.5, (2, size))
    bounds = random.choice(["lower", "upper", "both", "none"], size, p=[0.55, 0.1, 0.2, 0.15])
    lower = np.where(np.isin(bounds, ["lower", "both"]), 0.0, -np.inf)
    upper = np.select([bounds == "upper", bounds == "both"], [0.0, width], np.inf)
    state = np.where(bounds == "none", "in", random.choice(["in", "active", "degenerate"], size, p=[0.45, 0.4, 0.15]))
    x = np.where(state == "in", np.where(bounds == "upper", -width, width * random.uniform(0.1, 0.9, size)), 0.0)
    term, slope, start = _term(kind, random, width, (bounds == "lower") & (state == "in"))
    constant = np.where(state == "active", np.where(x == upper, -force, force), 0.0) - matrix @ x - term(x)

    def function(y):
        return matrix @ y + constant + term(y)

    rows, columns = 10 ** (decades * (random.random((2, size)) + random.random((2, 1)) - 1))
    order, free = np.arange(size), np.flatnonzero(bounds == "none")
    if decades:
        order[free], rows[free] = random.permutation(free), rows[free] * random.choice([-1, 1], free.size)
    problem = MCP(
        lambda y: (rows * function(y / columns))[order],
        lambda y: sparse.csr_array((rows[:, None] * (matrix + np.diag(slope(y / columns))) / columns)[order]),
        lower * columns,
        upper * columns,
        start * columns,
    )
    return Planted(
        problem, lambda y: np.abs(np.clip(function(y / columns), y / columns - upper, y / columns - lower)).max()
    )


def _matrix(kind, random, size):
    def random_sparse(height, width):
        return random.normal(size=(height, width)) * (random.random((height, width)) < 4 / width)

    if kind in ("semidefinite", "skew"):
        root, other = random_sparse(size // 3, size), random_sparse(size, size) * (kind == "skew")
        return root.T @ root + other - other.T
    count = size // 3
    constraints, root = (
        random_sparse(count, size - count),
        random_sparse(size // 6, size - count) * (kind != "linear program"),
    )
    constraints[np.arange(count), random.integers(size - count, size=count)] += 1
    constraints[0], constraints[:, 0] = constraints[1] + constraints[2], constraints[:, 1]
    return np.block([[root.T @ root, -constraints.T], [constraints, np.zeros((count, count))]])


def _term(kind, random, width, is_positive):
    """Return an increasing separable function, its derivative, and a start that is zero where the domain allows."""
    pick, weight, start = random.random(width.size), 10 ** random.uniform(-1.5, 1.5, width.size), 0 * width
    if kind == "powers":
        power, rate = weight * (pick < 0.2), 3 * (pick > 0.9) / width
        return (
            lambda y: power * (y / width) ** 5 + weight * np.expm1(rate * y),
            lambda y: 5 * power * (y / width) ** 4 / width + weight * rate * np.exp(rate * y),
            start,
        )
    if kind == "logarithms":
        # No bound marks the pole of the logarithm.
        pole = np.where(is_positive & (pick < 0.5), width * random.uniform(0.92, 3, width.size), np.inf)
        exponent = is_positive * (pick > 0.6) * random.uniform(0.3, 2, width.size)
        return (
            lambda y: -weight * (np.log(1 - y / pole) + np.where(exponent, y / width, 1) ** -exponent),
            lambda y: (
                weight * (1 / (pole - y) + exponent * np.where(exponent, y / width, 1) ** (-exponent - 1) / width)
            ),
            np.where(exponent, width / 100, 0.0),
        )
    return np.zeros_like, np.zeros_like, start
