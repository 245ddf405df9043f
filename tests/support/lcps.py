"""Seeded families of LCPs that have a solution. Each function returns M, q, lower, upper and a start."""

import numpy as np
from scipy import sparse


def game(random, size, payoffs=100):
    """A bimatrix game in mixed strategies x, y and values u, v. Few distinct payoffs make it degenerate."""
    a, b = random.integers(payoffs, size=(2, size, size))
    sums = np.kron(np.eye(2), np.ones(size))
    payoff = np.block([[0 * a, a], [b.T, 0 * b]])
    lower = np.r_[np.zeros(2 * size), -np.inf, -np.inf]
    matrix = np.block([[-payoff, sums.T], [-sums, np.zeros((2, 2))]])
    return matrix, np.r_[np.zeros(2 * size), 1, 1], lower, np.inf, np.r_[np.full(2 * size, 1 / size), 0, 0]


def degenerate_game(random, size):
    return game(random, size, payoffs=3)


def game_with_inequalities(random, size):
    matrix, offset, _, upper, start = game(random, size)
    matrix[: 2 * size, : 2 * size] -= np.kron([[0, 1], [1, 0]], np.ones((size, size)))  # positive costs
    return -matrix, -offset, 0.0, upper, start


def game_without_values(random, size):
    """Lemke and Howson's form, on which Lemke's own start always ends on a ray."""
    a, b = random.integers(1, 20, size=(2, size, size))
    return np.block([[0 * a, a], [b.T, 0 * b]]) * 1.0, -np.ones(2 * size), 0.0, np.inf, np.zeros(2 * size)


def over_a_polytope(random, size):
    """The KKT conditions of a random affine variational inequality over a polytope with equations and inequalities."""
    count = size // 2 + 1
    rows, inner = random.integers(-2, 3, (count, size)) * 1.0, random.integers(3, size=size)
    rows[0], is_equation = -1, np.arange(count) % 2 == 1
    limits = -rows @ inner + ~is_equation * random.integers(2, size=count)
    matrix = np.block([[random.integers(-5, 6, (size, size)), -rows.T], [rows, np.zeros((count, count))]])
    lower = np.r_[np.zeros(size), np.where(is_equation, -np.inf, 0)]
    upper = np.r_[random.choice([2, np.inf], size), np.full(count, np.inf)]
    return matrix, np.r_[random.integers(-5, 6, size), limits], lower, upper, np.zeros(size + count)


def over_a_box(random, size):
    return random.normal(size=(size, size)), random.normal(size=size), -1.0, 1.0, random.uniform(-1, 1, size)


def copositive(random, size):
    return (
        random.integers(4, size=(size, size)) + np.eye(size),
        random.integers(-3, 2, size),
        0.0,
        np.inf,
        np.ones(size),
    )


def linear_program(random, size):
    """A linear program that is both primal and dual degenerate, and has redundant equations."""
    rows = (random.random((size // 2, size)) < 5 / size) * random.integers(-3, 4, (size // 2, size))
    rows = sparse.csr_array(np.r_[rows, rows[: size // 4] + rows[-(size // 4) :]] * 1.0)
    return _planted(random, sparse.block_array([[None, -rows.T], [rows, None]]), size)


def semidefinite(random, size):
    """A monotone problem of low rank, with every kind of bound."""
    factor, skew = random.integers(-2, 3, (2, size, size)) * (random.random((2, size, size)) < 1.5 / size)
    return _planted(random, sparse.csr_array((factor[:, ::3] @ factor[:, ::3].T + skew - skew.T) * 1.0), size)


def _planted(random, matrix, bounded):
    size = matrix.shape[0]
    x, has_bounds = random.integers(-2, 3, size) * 1.0, np.arange(size) < bounded
    below, above = np.where(has_bounds, random.choice([0, 0, 1, np.inf, np.inf], (2, size)), np.inf)
    value = random.integers(2, size=size) * (1.0 * (below == 0) - (above == 0))
    return matrix, value - matrix @ x, x - below, x + above, random.normal(size=size) * random.choice([0, 5])


def disguised(random, matrix, offset, lower, upper, start):
    """Return the problem in random units, with its equations negated and permuted, and the variables' units."""
    size = len(offset)
    lower, upper = np.broadcast_to(lower, size), np.broadcast_to(upper, size)
    free, order = np.flatnonzero(np.isinf(lower) & np.isinf(upper)), np.arange(size)
    order[free] = random.permutation(free)
    rows, units = 10 ** random.uniform(-8, 8, (2, size))
    rows[free] *= random.choice([-1, 1], free.size)
    scaled = sparse.diags_array(rows) @ sparse.csr_array(matrix)[order] @ sparse.diags_array(units)
    return (scaled, rows * offset[order], lower / units, upper / units, start / units), units


FAMILIES = [
    game,
    degenerate_game,
    game_with_inequalities,
    game_without_values,
    over_a_polytope,
    over_a_box,
    copositive,
    linear_program,
    semidefinite,
]
