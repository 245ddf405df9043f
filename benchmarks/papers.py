"""Print our iteration counts beside those of the papers: `python benchmarks/papers.py`.

The published figures are from Wang, Ma and Li (2011), section 6, and from Sun's thesis (1994), chapters 2 and 3.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np

import nsmodel
from nsmodel import MCP, Table, methods, models
from nsmodel.core.result import Iterate
from nsmodel.methods.equations.natural_map import NaturalMap

NORMS = (1.2, 2, 5, 10)
# By table and model: a row for each size or start, a column for each norm. A star marks the degenerate solution.
WANG_MA_LI = {
    ("6.1", "ahn"): {200: "5 5 3 3", 512: "5 5 3 3", 800: "5 5 3 3", 1024: "5 5 3 3"},
    ("6.2", "kojima_shindo"): {1: "12* 10 9 9", 2: "8 7 6 6", 3: "10* 10 7 8", 4: "12* 8* 11 11", 5: "14* 8* 11 11"},
    ("6.3", "kanzow"): {1: "29 25 22 21", 2: "18 21 28 28", 3: "30 30 33 28", 4: "8 11 13 12", 5: "7 6 7 7"},
    ("6.4", "mathiesen"): {1: "5 4 3 3", 2: "10 4 3 3", 3: "7 5 3 3", 4: "7 4 3 3", 5: "9 7 5 6"},
    ("6.5", "hansen_koopmans"): {1: "7 8 7 7", 2: "12 8 9 8", 3: "9 10 9 7", 4: "10 7 7 7"},
    ("6.6", "nash_cournot"): {1: "23 25 23 27", 2: "24 29 32 32", 3: "23 23 33 30", 4: "23 23 25 25"},
}
# By size: iterations and inner iterations of NPC1, then of NPC2. Our copy of the thesis lacks those marked "?".
SUN_PROJECTION = {
    ("1", "kojima_shindo"): {4: "54 2 58 2"},
    ("2", "ahn"): {10: "19 13 16 8", 50: "16 6 17 11", 100: "15 5 14 4", 200: "17 9 14 4", 500: "16 11 13 4"},
    ("3", "murty"): {10: "11 3 11 3", 50: "17 3 17 4", 100: "19 8 19 5", 200: "24 8 25 8", 500: "34 ? 31 ?"},
    ("4", "tridiagonal"): {10: "9 0 9 0", 50: "9 0 9 0", 100: "9 0 9 0", 200: "9 0 10 0", 500: "10 ? ? ?"},
}
# By start: iterations of Newton's method and of Broyden's, and the rows that change piece during the latter.
SUN_NEWTON = {
    "josephy": {1: "3 4 0", 2: "4 5 1", 3: "4 5 1", 4: "4 6 0", 5: "3 5 1", 6: "4 6 1", 7: "4 5 1", 8: "4 7 1"},
    "kojima_shindo": {
        6: "3* 4* 2",
        7: "1 1 0",
        8: "4* 5* 2",
        9: "4* 6* 2",
        10: "3* 5* 2",
        11: "4* 6* 0",
        12: "3 4 0",
        13: "5* 7* 2",
    },
}
MAX_ITERATIONS = 5000


def problem_of(name: str, **arguments: Any) -> MCP:
    return nsmodel.translate(models.build(name, **arguments))


def iterates(problem: MCP, name: str, **options: Any) -> Iterator[Iterate]:
    """Return a method's iterates, including the starting point, with no test for convergence."""
    method = methods.find(name)
    return islice(method.iterate(problem, method.options.parse(options)), MAX_ITERATIONS + 1)


def count_of(name: str, result: nsmodel.Result) -> str:
    if not result.success:
        return "fails"
    degenerate = name == "kojima_shindo" and np.allclose(result.x, models.describe(name).solutions[0]["x"], atol=1e-3)
    return f"{result.iterations}{'*' if degenerate else ''}"


def beside(ours: list[Any], published: str) -> list[str]:
    return [f"{own} ({theirs})" for own, theirs in zip(ours, published.split(), strict=True)]


def wang_ma_li() -> Iterator[tuple[str, Table]]:
    for (number, name), published in WANG_MA_LI.items():
        title = f"Wang, Ma and Li, Table {number}: {name}"
        yield title, by_norm(name, published)
        if name == "hansen_koopmans":
            # The paper prints a discount factor of 0.7, but most of its counts are those for 1.
            yield f"{title}, discount=1", by_norm(name, published, discount=1)


def by_norm(name: str, published: dict[int, str], **arguments: Any) -> Table:
    """Return one of Wang, Ma and Li's tables, for the model built with these arguments."""
    varied, rows = "size" if name == "ahn" else "start", []
    for value, counts in published.items():
        problem = problem_of(name, **{varied: value}, **arguments)
        results = [nsmodel.solve(problem, strategy="paper", p=p, max_iterations=300) for p in NORMS]
        rows.append([value, *beside([count_of(name, result) for result in results], counts)])
    return Table([varied, *(f"p = {p}" for p in NORMS)], rows)


def until_suns_rule(problem: MCP, limit: float, method: str, **options: Any) -> tuple[int | str, int]:
    """Run a method until Sun's stopping rule F(x)ᵀ(x - Π(x - F(x))) <= `limit` holds.

    Return the number of iterations, and the number of times that `projection` reduced its step β by the factor α.
    """
    calls = reductions = 0

    def counted(x: Any) -> Any:
        nonlocal calls
        calls += 1
        return problem.function(x)

    counting = MCP(counted, None, problem.lower, problem.upper, problem.x0)
    for iteration, point in enumerate(iterates(counting, method, **options)):
        # Without a reduction, an iteration evaluates F up to three times: for β = 1, for β = s(x), and at the next x.
        reductions, calls = reductions + max(calls - 3, 0), 0
        if point.value @ NaturalMap(problem).value(point.x, point.value) <= limit:
            return iteration, reductions
    return "fails", reductions


def sun_projection() -> Iterator[tuple[str, Table]]:
    for (number, name), published in SUN_PROJECTION.items():
        rows = []
        for size, counts in published.items():
            if name == "kojima_shindo":
                problem, limit = problem_of(name), 1e-16
            else:
                problem, limit = problem_of(name, size=size, **{"upper": 1} if name == "ahn" else {}), size * 1e-14
            first, second = (until_suns_rule(problem, limit, "projection", direction=g) for g in ("NPC1", "NPC2"))
            rows.append([size, *beside([*first, *second], counts), until_suns_rule(problem, limit, "extragradient")[0]])
        columns = ["size", "NPC1", "inner", "NPC2", "inner", "extragradient"]
        yield f"Sun, chapter 2, Table {number}: {name}", Table(columns, rows)


def sun_newton() -> Iterator[tuple[str, Table]]:
    for name, published in SUN_NEWTON.items():
        rows = []
        for start, counts in published.items():
            problem = problem_of(name, start=start)
            newton, broyden = nsmodel.solve(problem, "newton"), nsmodel.solve(problem, "broyden", initial="differences")
            # Leave out the last iterate, because no Broyden matrix is formed there.
            points = islice(iterates(problem, "broyden", initial="differences"), broyden.iterations)
            pieces = [NaturalMap(problem).at_bound(point.x, point.value) for point in points]
            changes = sum((before != after).sum() for before, after in pairwise(pieces))
            rows.append([start, *beside([count_of(name, newton), count_of(name, broyden), changes], counts)])
        yield f"Sun, chapter 3, Table 1: {name}", Table(["start", "newton", "broyden", "sum of I(k)"], rows)


def main() -> None:
    print("Each cell is ours (the paper's). A star marks a run that ends at Kojima and Shindo's degenerate solution.")
    with np.errstate(all="ignore"):
        for tables in (wang_ma_li, sun_projection, sun_newton):
            for title, table in tables():
                print(f"\n{title}\n{table}")


if __name__ == "__main__":
    main()
