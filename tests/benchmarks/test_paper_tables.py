import numpy as np
import pytest

import nsmodel
from benchmarks import papers


@pytest.mark.parametrize(("name", "limit", "published"), [("kojima_shindo", 1e-16, 54), ("tridiagonal", 1e-13, 9)])
def test_suns_stopping_rule_gives_his_counts(name, limit, published):
    # Rounding decided some ties in Sun's line search, and each tie changes the count by about one.
    iterations, _ = papers.until_suns_rule(papers.problem_of(name), limit, "projection", direction="NPC1")
    assert iterations == pytest.approx(published, rel=0.1)


@pytest.mark.parametrize(("name", "arguments"), [("kojima_shindo", {}), ("ahn", {"size": 50, "upper": 1})])
def test_rounding_does_not_change_our_counts(name, arguments):
    problem, random = papers.problem_of(name, **arguments), np.random.default_rng(0)

    def jittered(x):
        return problem.function(x + np.spacing(x) * random.integers(-1, 2, x.size))

    noisy = nsmodel.MCP(jittered, None, problem.lower, problem.upper, problem.x0)
    assert len({papers.until_suns_rule(each, 1e-16, "projection") for each in (problem, noisy, noisy, noisy)}) == 1


def test_a_table_shows_our_count_and_the_published_one():
    _, kojima_shindo = (table for _, table in papers.sun_newton())
    assert [kojima_shindo[6, column] for column in kojima_shindo.columns[1:]] == ["3* (3*)", "4* (4*)", "2 (2)"]


def test_kanzows_problem_is_solved_along_its_narrow_valley():
    result = nsmodel.solve(papers.problem_of("kanzow", start=3), strategy="paper", p=1.2)
    assert (result.success, result.x) == (True, pytest.approx([0, 0, 1, 2, 3], abs=1e-5))


def test_table_6_5_fits_a_discount_factor_of_one():
    def equal_counts(discount):
        table = papers.by_norm("hansen_koopmans", papers.WANG_MA_LI["6.5", "hansen_koopmans"], discount=discount)
        cells = [table[start, column].split() for start in range(1, 5) for column in table.columns[1:]]
        return sum(f"({ours})" == published for ours, published in cells)

    assert equal_counts(0.7) < 8 < equal_counts(1)
