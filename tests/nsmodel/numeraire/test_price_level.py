"""A numeraire that is free or very cheap, and the warnings about numeraires."""

import warnings
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import Commodity, Consumer, NumeraireWarning, ces
from nsmodel.cli import main
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr import schedule
from nsmodel.numeraire.walras import walras_finding
from support.solving import solve, solved

# Each good takes this much labour, and the rest of one unit of land.
LABOUR = {"grain": 0.3, "wool": 0.6}
BENCHMARK_WORKERS, BENCHMARK_LAND = 90, 110


def declared(workers, sigma=0, landless=False):
    m = pyo.ConcreteModel()
    m.workers = pyo.Param(initialize=workers, mutable=True)
    m.price, m.wage, m.rent = Commodity(list(LABOUR)), Commodity(), Commodity()
    basket = ces(0.4, dict.fromkeys(m.price.values(), 100))
    if landless:
        m.worker = Consumer(owns={m.wage: m.workers}, wants=basket)
        m.landlord = Consumer(owns={m.rent: BENCHMARK_LAND}, wants=basket)
    else:
        m.income = Consumer(owns={m.wage: m.workers, m.rent: BENCHMARK_LAND}, wants=basket)

    @m.Sector(list(LABOUR))
    def output(m, g):
        return {
            "makes": {m.price[g]: 100},
            "uses": ces(sigma, {m.wage: 100 * LABOUR[g], m.rent: 100 - 100 * LABOUR[g]}),
        }

    m.wage.fix(1)
    return m


def in_algebra(workers, form="pairs", spent=1.0):
    """The same economy by hand. `spent` is the fraction of income that is accounted for."""
    m = pyo.ConcreteModel()
    m.workers = pyo.Param(initialize=workers, mutable=True)
    m.price, m.output = pyo.Var(list(LABOUR), initialize=1), pyo.Var(list(LABOUR), initialize=100)
    m.wage, m.rent, m.income = pyo.Var(initialize=1), pyo.Var(initialize=1), pyo.Var(initialize=200)
    index = sum(m.price[g] ** 0.6 for g in LABOUR)
    rows = [(m.output[g], LABOUR[g] * m.wage + (1 - LABOUR[g]) * m.rent - m.price[g]) for g in LABOUR]
    rows += [(m.price[g], m.output[g] - spent * m.income * m.price[g] ** -0.4 / index) for g in LABOUR]
    rows += [(m.rent, BENCHMARK_LAND - sum((1 - LABOUR[g]) * m.output[g] for g in LABOUR))]
    m.budget = pyo.Constraint(expr=m.income == m.workers * m.wage + BENCHMARK_LAND * m.rent)
    if form == "equations":
        m.rows = pyo.Constraint(range(5), rule=lambda m, i: rows[i][1] == 0)
    else:
        rows += [(m.wage, m.workers - sum(LABOUR[g] * m.output[g] for g in LABOUR))]
        m.rows = Complementarity(range(6), rule=lambda m, i: complements(rows[i][0] >= 0, rows[i][1] >= 0))
    if form == "equal bounds":
        m.wage.bounds = 1, 1
    elif form != "no numeraire":
        m.wage.fix(1)
    return m


FORMS = {
    "declared": declared,
    "landless": lambda workers: declared(workers, landless=True),
    "pairs": in_algebra,
    "equal bounds": lambda workers: in_algebra(workers, "equal bounds"),
}


@pytest.mark.parametrize("workers", [105, 300])
@pytest.mark.parametrize("form", FORMS)
def test_a_free_numeraire_fails_soon_with_advice_that_works(form, workers):
    m = FORMS[form](workers)
    result = solve(m).result
    assert not result.success and result.iterations < 100
    assert "the numeraire wage falls to zero" in result.message
    assert m.rent.value == 1
    m.wage.unfix()
    m.wage.bounds = 0, None
    m.find_component(result.message.split("Make ")[1].split()[0]).fix(1)
    solved(m)
    assert m.wage.value == 0


@pytest.mark.parametrize("method", ["smoothtr", "nsmodel.newton", "nsmodel.smoothing_tr"])
@pytest.mark.parametrize("workers", [105, 120, 300])
def test_prices_that_run_away_are_no_solution_even_if_the_market_is_left_out(workers, method):
    m = in_algebra(workers, "equations")
    for _ in range(2):
        is_solved = solve(m, method, options={"max_iterations": 200}).result.success
        assert not is_solved or sum(LABOUR[g] * m.output[g].value for g in LABOUR) == pytest.approx(workers)


def with_prices_run_away(m):
    """Move a model to the limit of its equilibrium with a free wage, scaled so that the wage is lost in every row."""
    m.wage.unfix()
    m.rent.fix(1)
    solved(m)
    for variable in (*m.price.values(), m.rent, m.income):
        variable.value *= 2.0**30
    for g in LABOUR:
        m.price[g].value += LABOUR[g]
    m.income.value += m.workers.value
    m.rent.unfix()
    m.wage.fix(1)
    return m


@pytest.mark.parametrize("build", [declared, in_algebra])
def test_a_start_at_which_prices_have_run_away_is_rejected_by_the_dropped_row(build):
    m = with_prices_run_away(build(120))
    result = solve(m, options={"max_iterations": 0, "tol": 1e-3}).result
    assert not result.success and "run away from the numeraire wage" in result.message


@pytest.mark.parametrize("build", [declared, in_algebra])
def test_the_benchmark_is_found_from_prices_that_have_run_away(build):
    m = with_prices_run_away(build(120))
    m.workers = BENCHMARK_WORKERS
    solved(m)
    assert m.rent.value == pytest.approx(1)


@pytest.mark.parametrize("sigma", [0.1, 0.07, 0.05])
def test_a_numeraire_that_is_only_very_cheap_is_solved(sigma):
    m, reference = declared(300, sigma), declared(300, sigma)
    reference.wage.unfix()
    reference.rent.fix(1)
    solved(reference)
    solved(m)
    assert m.rent.value > 1e4 and 1 / m.rent.value == pytest.approx(reference.wage.value, rel=1e-3)


def test_a_held_income_that_falls_to_zero_is_named():
    m = declared(300, landless=True)
    m.wage.unfix()
    result = solve(m).result
    assert not result.success and "the numeraire worker falls to zero" in result.message


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: in_algebra(90, spent=0.99), "not accounted for"),
        (lambda: in_algebra(95, "no numeraire"), "no numeraire"),
    ],
)
def test_a_note_on_the_numeraire_is_also_a_warning_at_the_users_line(model, words):
    with pytest.warns(NumeraireWarning, match=words) as caught:
        results = pyo.SolverFactory("smoothtr").solve(model())
    assert results.result.success and words in results.result.message
    assert [each.filename for each in caught] == [__file__]


def test_a_sound_economy_gives_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solve(declared(95)).result.success and solve(in_algebra(95)).result.success


def test_a_declared_economy_is_told_of_its_bound_and_not_of_a_leak():
    m = declared(BENCHMARK_WORKERS, sigma=1)
    m.output["wool"].setlb(1.1)
    with pytest.warns(NumeraireWarning, match=r"A bound keeps output\[wool\]"):
        assert "not accounted for" not in solved(m).solver.message


def test_a_sector_fixed_at_its_bound_explains_a_gap_too():
    m = declared(BENCHMARK_WORKERS, sigma=1)
    m.output["wool"].setub(0.9)
    m.output["wool"].fix(0.9)
    with pytest.warns(NumeraireWarning, match=r"A bound keeps output\[wool\]"):
        solved(m)


@pytest.mark.filterwarnings("ignore::nsmodel.MarketWarning")
def test_a_declared_economy_whose_numeraire_market_fails_without_a_cause_is_not_solved():
    """A negative income gives an infinitely negative demand for free land, which pays for the rest."""
    m = pyo.ConcreteModel()
    m.tea, m.work, m.land, m.home = Commodity(), Commodity(), Commodity(), Consumer()
    m.rate = pyo.Param(initialize=-1.5, mutable=True)
    subsidised = nsmodel.flow(m.tea, 50, taxes={m.home: m.rate})
    m.home.declare(owns={m.work: 50, m.land: 30}, wants=ces(1, subsidised, {m.work: 10, m.land: 20}))
    m.estate = nsmodel.Sector(makes={m.tea: 50}, uses={m.work: 40, m.land: 10})
    m.work.fix(1)
    is_solved = solve(m, options={"max_iterations": 40}).result.success
    assert not is_solved or abs(nsmodel.report(m)["work", "F"]) < 1e-4


def test_a_sweep_warns_once_and_keeps_the_note_in_its_table():
    with pytest.warns(NumeraireWarning, match="In 2 scenarios") as caught:
        table = nsmodel.sweep(in_algebra(90, spent=0.99), [{"workers": 90}, {"workers": 91}], progress=False)
    assert len(caught) == 1 and all("not accounted for" in message for message in table["message"])


@pytest.mark.parametrize("flags", [[], ["--quiet"]])
def test_the_command_shows_the_note_once(flags, capsys, tmp_path):
    (tmp_path / "free.py").write_text('import nsmodel\nm = nsmodel.models.build("walras")\nm.price.unfix()\n')
    assert main(["solve", str(tmp_path / "free.py"), *flags]) == 0
    assert "".join(capsys.readouterr()).count("There is no numeraire") == 1


def test_large_values_that_a_small_term_determines_are_a_solution():
    def function(x):
        return [x[0] / x[1] - 1, (x[0] - x[1] + 1e-6 * x[0] - 1) / x[1]]

    result = nsmodel.solve(nsmodel.Equations(function, x0=[1, 1]))
    assert result.success and result.x == pytest.approx(np.full(2, 1e6), rel=1e-2)


@pytest.mark.parametrize(("refined_gap", "is_reported"), [(5.0, True), (0.01, False), (-1e29, True)])
def test_a_gap_is_excused_by_a_refinement_but_not_by_a_diverging_one(refined_gap, is_reported):
    market = SimpleNamespace(
        row_name=lambda row: "market",
        variable_name=lambda row: "wage",
        values=lambda x: x,
        term_sizes=lambda x: np.array([100.0]),
        are_nominal=lambda rows, x: np.array([True]),
        influence=lambda row, x: (0.5, 0.0),
        unbalanced_accounts=lambda x: None,
    )
    finding = walras_finding(market, np.array([5.0]), [np.array([refined_gap])], 1e-6)
    assert (finding is not None) == is_reported


@pytest.mark.parametrize(("stage", "second"), [("continuation", "continuation"), ("trust region", "normalised")])
def test_soaring_prices_interrupt_any_stage_but_a_continuation(monkeypatch, stage, second):
    def soar(context, start, name):
        for factor in (1e9, 2e9):
            yield Iterate(factor * start.x, context.problem.function(factor * start.x), 1.0, name)

    monkeypatch.setattr(schedule, "stages_for", lambda traits: [schedule.Stage(stage, soar)])
    result = nsmodel.solve(nsmodel.translate(declared(92)), max_iterations=2)
    assert [record.stage for record in result.history[1:]] == [stage, second]


def test_a_program_with_fixed_variables_gets_no_note_on_a_numeraire():
    m = pyo.ConcreteModel()
    m.position, m.speed, m.time = pyo.Var(range(3), initialize=2), pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.motion = pyo.Constraint(range(2), rule=lambda m, i: m.position[i + 1] == m.position[i] + m.time * m.speed)
    m.cost = pyo.Objective(expr=m.time * (1 + m.speed**2))
    m.position[0].fix(1)
    m.position[2].fix(5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "numeraire" not in solve(m).result.message
