"""Programs from Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), by their numbers there."""

import math

import pyomo.environ as pyo
from pyomo.environ import cos, exp, log, sin

ROOT2 = math.sqrt(2)

# Each entry holds the start, the bounds, a function that lists the objective and the constraints, and the minimum.
PROGRAMS = {
    1: ([-2, 1], [(None, None), (-1.5, None)], lambda a, b: [100 * (b - a**2) ** 2 + (1 - a) ** 2], 0),
    3: ([10, 1], [(None, None), (0, None)], lambda a, b: [b + 1e-5 * (b - a) ** 2], 0),
    5: (
        [0, 0],
        [(-1.5, 4), (-3, 3)],
        lambda a, b: [sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1],
        -math.sqrt(3) / 2 - math.pi / 3,
    ),
    6: ([-1.2, 1], None, lambda a, b: [(1 - a) ** 2, 10 * (b - a**2) == 0], 0),
    7: ([2, 2], None, lambda a, b: [log(1 + a**2) - b, (1 + a**2) ** 2 + b**2 == 4], -math.sqrt(3)),
    9: ([0, 0], None, lambda a, b: [sin(math.pi * a / 12) * cos(math.pi * b / 16), 4 * a == 3 * b], -0.5),
    10: ([-10, 10], None, lambda a, b: [a - b, -3 * a**2 + 2 * a * b - b**2 + 1 >= 0], -1),
    14: (
        [2, 2],
        None,
        lambda a, b: [(a - 2) ** 2 + (b - 1) ** 2, a**2 / 4 + b**2 <= 1, a - 2 * b == -1],
        9 - 2.875 * math.sqrt(7),
    ),
    18: ([2, 2], [(2, 50), (0, 50)], lambda a, b: [0.01 * a**2 + b**2, a * b >= 25, a**2 + b**2 >= 25], 5),
    19: (
        [20.1, 5.84],
        [(13, 100), (0, 100)],
        lambda a, b: [
            (a - 10) ** 3 + (b - 20) ** 3,
            (a - 5) ** 2 + (b - 5) ** 2 >= 100,
            (b - 5) ** 2 + (a - 6) ** 2 <= 82.81,
        ],
        -6961.81388,
    ),
    26: ([-2.6, 2, 2], None, lambda a, b, c: [(a - b) ** 2 + (b - c) ** 4, (1 + b**2) * a + c**4 == 3], 0),
    27: ([2, 2, 2], None, lambda a, b, c: [0.01 * (a - 1) ** 2 + (b - a**2) ** 2, a + c**2 == -1], 0.04),
    29: ([1, 1, 1], None, lambda a, b, c: [-a * b * c, a**2 + 2 * b**2 + 4 * c**2 <= 48], -16 * ROOT2),
    33: (
        [0, 0, 3],
        [(0, None), (0, None), (0, 5)],
        lambda a, b, c: [(a - 1) * (a - 2) * (a - 3) + c, c**2 >= a**2 + b**2, a**2 + b**2 + c**2 >= 4],
        ROOT2 - 6,
    ),
    34: (
        [0, 1.05, 2.9],
        [(0, 100), (0, 100), (0, 10)],
        lambda a, b, c: [-a, b >= exp(a), c >= exp(b)],
        -math.log(math.log(10)),
    ),
    37: ([10] * 3, [(0, 42)] * 3, lambda a, b, c: [-a * b * c, pyo.inequality(0, a + 2 * b + 2 * c, 72)], -3456),
    39: ([2] * 4, None, lambda a, b, c, d: [-a, b == a**3 + c**2, a**2 == b + d**2], -1),
    40: ([0.8] * 4, None, lambda a, b, c, d: [-a * b * c * d, a**3 + b**2 == 1, a**2 * d == c, d**2 == b], -0.25),
    43: (
        [0] * 4,
        None,
        lambda a, b, c, d: [
            a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
            a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8,
            a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
            2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5,
        ],
        -44,
    ),
    45: ([2] * 5, [(0, i) for i in range(1, 6)], lambda *x: [2 - math.prod(x) / 120], 1),
    46: (
        [ROOT2 / 2, 1.75, 0.5, 2, 2],
        None,
        lambda a, b, c, d, e: [
            (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
            a**2 * d + sin(d - e) == 1,
            b + c**4 * d**2 == 2,
        ],
        0,
    ),
    61: (
        [0] * 3,
        None,
        lambda a, b, c: [
            4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c,
            3 * a - 2 * b**2 == 7,
            4 * a - c**2 == 11,
        ],
        -143.6461422,
    ),
    64: (
        [1] * 3,
        [(1e-5, None)] * 3,
        lambda a, b, c: [5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c, 4 / a + 32 / b + 120 / c <= 1],
        6299.842428,
    ),
    71: (
        [1, 5, 5, 1],
        [(1, 5)] * 4,
        lambda a, b, c, d: [a * d * (a + b + c) + c, a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40],
        17.0140173,
    ),
    78: (
        [-2, 1.5, 2, -1, -1],
        None,
        lambda a, b, c, d, e: [
            a * b * c * d * e,
            a**2 + b**2 + c**2 + d**2 + e**2 == 10,
            b * c == 5 * d * e,
            a**3 + b**3 == -1,
        ],
        -2.91970041,
    ),
    100: (
        [1, 2, 0, 4, 0, 1, 1],
        None,
        lambda a, b, c, d, e, f, g: [
            sum([(a - 10) ** 2, 5 * (b - 12) ** 2, c**4, 3 * (d - 11) ** 2, 10 * e**6, 7 * f**2, g**4])
            - (4 * f * g + 10 * f + 8 * g),
            2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e <= 127,
            7 * a + 3 * b + 10 * c**2 + d - e <= 282,
            23 * a + b**2 + 6 * f**2 - 8 * g <= 196,
            4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0,
        ],
        680.6300573,
    ),
    106: (
        [5000, 5000, 5000, 200, 350, 150, 225, 425],
        [(100, 10000), *[(1000, 10000)] * 2, *[(10, 1000)] * 5],
        lambda a, b, c, d, e, f, g, h: [
            a + b + c,
            0.0025 * (d + f) <= 1,
            0.0025 * (e + g - d) <= 1,
            0.01 * (h - e) <= 1,
            a * f - 833.33252 * d - 100 * a + 83333.333 >= 0,
            b * g - 1250 * e - b * d + 1250 * d >= 0,
            c * h - 1250000 - c * e + 2500 * e >= 0,
        ],
        7049.248,  # a little below the value that the book prints
    ),
}


def program(start, bounds, parts):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds and dict(enumerate(bounds)))
    objective, *constraints = parts(*m.x.values())
    m.cost, m.c = pyo.Objective(expr=objective), pyo.ConstraintList()
    for constraint in constraints:
        m.c.add(constraint)
    return m
