"""What declarations mean once solved, and the Pyomo model that the user gets."""

import math
import pickle
import random
from contextlib import suppress

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity

import nsmodel
from support.ampl import EXAMPLES, run, run_files, saved
from support.solving import solved

both_ways = pytest.mark.parametrize("keeps_model", [False, True])


def answer(folder, text, keeps_model):
    host = run(folder, text, keeps_model)
    assert host.results[-1].success, host.results[-1].message
    return host.levels[-1]


@both_ways
@pytest.mark.parametrize(
    ("pair", "x"),
    [
        ("x >= one complements x + 3 >= 0", 1),
        ("3 <= x complements 0 <= x - one", 3),
        ("x - 3 >= 0 complements one <= x", 3),
        ("x <= one complements x - 3 <= 0", 1),
        ("x <= 3 complements one - x >= 0", 1),
        ("(2 * x >= one) complements (x^3 + 1 >= 0)", 0.5),
        ("0 <= x <= one complements x - 3", 1),
        ("x + 3 complements one >= x >= -one", -1),
        ("0 <= 2 * x <= 4 * one complements x - 1.5", 1.5),
        ("0 <= x <= top complements x - 3", 3),
        ("-top <= x <= Infinity complements x + 3", -3),
        ("x >= -top complements x + 3 >= 0", -3),
        ("x <= top complements x >= -3", -3),
        ("one <= x <= 1 complements x - 3", 1),
        ("x complements x^3 = 8 * one", 2),
        ("x = one complements x - 5", 1),
        ("-2 <= x + 1 <= 2 complements x", 0),
        ("0 <= x <= 2 complements -one", 2),
        ("one >= 0 complements x >= 4", 4),
        ("top - x >= 0 complements 3 - x >= 0", 3),
        ("x + 3 >= 0 complements 1 - (x + top) <= one + x", -3),
    ],
)
def test_every_form_of_complements(tmp_path, pair, x, keeps_model):
    text = f"param one default 1; param top default Infinity; var x := 0.7; c: {pair};"
    assert answer(tmp_path, text, keeps_model)["x"] == pytest.approx(x, abs=1e-5)


@both_ways
@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("var x; c: x >= 0 complements x + y >= 3; fix x := 1;", True),
        ("var x; c: x >= 0 complements x + y >= 1; fix x := 1;", False),
        ("var x; c: x >= 0 complements x + y >= 1; fix x := 0;", True),
        ("var x; c: x >= 0 complements x + y >= 3; fix x := 0;", False),
        ("var x; c: 0 <= x <= 1 complements y - 3; fix x := 1;", True),
        ("var x; c: 0 <= x <= 1 complements y - 1; fix x := 1;", False),
        ("var x; c: x complements y = 3; fix x;", False),
        ("var x; c: x >= 0 complements y >= 0; fix x := 1;", False),
        ("var x >= 1; c: x >= 0 complements x + y >= 5;", True),
        ("var x >= 1; c: x >= 0 complements x + y >= 0;", False),
        ("var x <= 1; c: 0 <= x <= 5 complements x - y;", False),
        ("param n = 1; c: n >= 0;", True),
        ("param n = 1; c: n >= 2;", False),
        ("c: sum {i in {}} y = 1;", False),
        ("c: 1 >= 0 complements 0 >= 0;", True),
    ],
)
def test_a_pair_holds_as_written_or_the_solve_fails(tmp_path, text, holds, keeps_model):
    script = f"option smoothtr_options 'max_iter=40'; var y; e: y = 2; {text}"
    assert run(tmp_path, script, keeps_model).results[-1].success == holds


def random_pairs(rng):
    """Return two pairs on x and y with unusual bounds and fixings, and a function for their violation at a point."""
    forms = {"x": (1, 0), "y": (0, 1), "x + y": (1, 1), "2*x - y": (2, -1), "x + 3*y": (1, 3)}
    text = "".join(f"var {name} {rng.choice(['', '', '>= 0', '>= 1', '<= 1', '>= 1, <= 1'])};" for name in "xy")
    pairs = []
    for name in "xy":
        body, row = rng.choice([name, name, rng.choice(list(forms))]), rng.choice(list(forms))
        lower, upper = rng.choice([(0, math.inf), (1, math.inf), (-math.inf, 1), (0, 2)])
        shift = rng.randrange(-3, 4)
        sides = [f"{lower} <= {body} <= {upper}", f"{row} + {shift}"]
        if upper == math.inf:
            sides = [f"{body} >= {lower}", f"{row} >= {-shift}"]
        elif lower == -math.inf:
            sides = [f"{body} <= {upper}", f"{-shift} >= {row}"]
        text += f"pair_{name}: {' complements '.join(rng.sample(sides, 2))};"
        pairs.append((forms[body], forms[row], lower, upper, shift))

    def residual(x, y):
        return max(
            abs(sorted([a * x + b * y - lower, c * x + d * y + shift, a * x + b * y - upper])[1])
            for (a, b), (c, d), lower, upper, shift in pairs
        )

    return text + rng.choice(["", "", "fix x := 1;", "fix y := 0;"]), residual


def test_every_solution_satisfies_the_pairs_as_written(tmp_path):
    rng, successes = random.Random(1), 0
    for number in range(120):
        text, residual = random_pairs(rng)
        with suppress(nsmodel.ModelError):
            host = run(tmp_path, text + "option smoothtr_options 'max_iter=15';", keeps_model=number % 2 == 0)
            if host.results[0].success:
                successes += 1
                assert residual(**host.levels[0]) < 1e-5, text
    assert successes > 20


@both_ways
def test_a_fixed_variable_frees_its_row_for_another(tmp_path, keeps_model):
    text = "var p := 1; var tax; c: p >= 0 complements 2 * p - tax >= 1; fix p := 3;"
    assert answer(tmp_path, text, keeps_model) == pytest.approx({"p": 3, "tax": 5})


@both_ways
@pytest.mark.parametrize(
    "numeraire",
    [
        "fix p[1] := 1;",
        "unit: p[1] = 1;",
        "unit: 1 = p[1]; minimize nothing: 0;",
        "redeclare var p {i in 1..2} := 1, >= 2 - i, <= 99^(i - 1);",
    ],
)
def test_a_numeraire(tmp_path, numeraire, keeps_model):
    text = f"""var p {{1..2}} := 2;
    market {{i in 1..2}}: p[i] >= 0 complements 4 - i >= (3 * p[1] + 2 * p[2]) / 2 / p[i];
    {numeraire}"""
    assert answer(tmp_path, text, keeps_model)["p[2]"] == pytest.approx(1.5)


@both_ways
def test_equal_bounds_free_a_row_for_a_spare_unknown(tmp_path, keeps_model):
    text = "var p >= 3, <= 3; var tax; c: p >= 0 complements 2 * p - tax >= 1;"
    assert answer(tmp_path, text, keeps_model) == pytest.approx({"p": 3, "tax": 5})


def test_an_infinite_capacity_can_be_made_finite(tmp_path):
    text = "param cap default Infinity; var x; var rent; c: rent >= 0 complements cap - x >= 0; d: x + rent = 3;"
    model = nsmodel.load(saved(tmp_path, text))
    for cap, rent in (math.inf, 0), (1, 2):
        model.cap = cap
        solved(model)
        assert model.rent.value == pytest.approx(rent, abs=1e-5)


def test_equal_bounds_fix_a_variable_that_no_pair_has(tmp_path):
    text = "var v {i in 0..2} >= 1, <= if i = 1 then 9 else 1; var idle >= 4;"
    text += "c: v[1] >= 1 complements v[1] >= v[0] + v[2];"
    host = run(tmp_path, text, keeps_model=True)
    assert [each.fixed for each in host.requests[0].model.v.values()] == [True, False, True]
    assert host.levels[0] == pytest.approx({"v[0]": 1, "v[1]": 2, "v[2]": 1, "idle": 4})


@both_ways
@pytest.mark.parametrize(
    ("row", "x"),
    [
        ("zero * log(x - 9) + x^zero + x = 3", 2),
        ("(if x > 1 and not x >= 9 then 2 * x else x + 1) = 6", 3),
        ("max(x, 2 * x, zero) + min {i in 1..2} i * x = 6", 2),
        ("abs(x) + (x less 1) + x = 5", 2),
        ("<<1, 2; 1, 2, 3>> x = 6", 3),
        ("atan2(1, x - 1) = 3 * atan(1) + zero", 0),
        ("prod {i in 1..3} (x + i) = 24", 1),
        ("chain[2000] = 2001", 1),
        ("x + (x > -9) + (exists {i in 1..2} x < -i) = 3", 2),
    ],
)
def test_nonlinear_rows(tmp_path, row, x, keeps_model):
    chain = "var chain {i in 0..2000} = if i = 0 then x else chain[i-1] + 1;" * ("chain" in row)
    text = f"param zero default 0; var x := 0.5; {chain} c: {row};"
    assert answer(tmp_path, text, keeps_model)["x"] == pytest.approx(x, abs=1e-5)


@both_ways
def test_examples(keeps_model):
    trade = run_files(EXAMPLES / "trade.mod", EXAMPLES / "trade.dat", keeps_model=keeps_model).levels[0]
    assert [trade[f"Price[{r}]"] for r in ("valley", "coast", "island")] == pytest.approx([2, 3, 5], abs=1e-5)
    assert trade["Demand[coast]"] == pytest.approx(7, abs=1e-5)
    assert "ferry 2: the island pays 5.000" in run_files(EXAMPLES / "trade.run", keeps_model=keeps_model).output
    game = run_files(EXAMPLES / "game.mod", keeps_model=keeps_model).levels[0]
    assert [game[f"Chance[row,{m}]"] for m in ("rock", "paper")] == pytest.approx([0.25, 0.5], abs=1e-5)
    bakery = run_files(EXAMPLES / "bakery.mod", keeps_model=keeps_model).output.split()
    assert bakery[:3] == ["Profit", "=", "200"]
    assert bakery[bakery.index("oven") + 1] == "1.66667" and bakery[bakery.index("pie") + 2] == "-2"


@both_ways
@pytest.mark.parametrize(
    ("row", "dual"), [("x >= 3", 6), ("3 <= x", -6), ("x = 3", 6), ("3 <= x <= 4", 6), ("2*x >= x + 3", 6)]
)
def test_duals_have_ampls_sign(tmp_path, row, dual, keeps_model):
    text = f"var x; var dual; minimize f: x^2 + dual^2; maximize other: x; c: {row}; solve; printf '%f', c;"
    assert float(run(tmp_path, text, keeps_model).output) == pytest.approx(dual, abs=1e-4)


@both_ways
def test_networks_and_columns(tmp_path, keeps_model):
    text = """minimize cost; node town {i in 1..3}: net_in = if i = 1 then -4 else if i = 3 then 4;
    s.t. toll: to_come <= 3;
    arc direct >= 0, from town[1], to town[3], obj cost 5;
    arc leg {i in 1..2} >= 0, from town[i], to town[i+1], obj cost 1, coeff {if i = 1} toll 1;
    solve; printf '%.3f %.3f %.3f', cost, toll.body, toll.dual;"""
    assert run(tmp_path, text, keeps_model).output == "11.000 3.000 -3.000"


@both_ways
def test_problems_objectives_drop_and_unfix(tmp_path, keeps_model):
    text = """var x; var y; minimize fx: (x - y - 1)^2; minimize fy: (y - 2 * x)^2; cap: x <= 0.5;
    problem first: x, fx, cap; problem second: y, fy;
    solve first; solve second; problem first; drop cap; solve;
    problem Initial; objective fy; fix y := 0.5; solve; unfix y; fix x; let y := 0; solve;"""
    found = [(levels["x"], levels["y"]) for levels in run(tmp_path, text, keeps_model).levels]
    assert found == [pytest.approx(each, abs=1e-5) for each in [(0.5, 0), (0.5, 1), (2, 1), (0.25, 0.5), (0.25, 0.5)]]


def test_solver_options_and_results(tmp_path):
    text = """var x := 9; c: exp(x) = 2; option solver pathampl, knitro_options 'a=1';
    option path_options 'convergence_tolerance=1e-9 crash_method none majiterlim 1'; solve; print solve_result;
    option smoothtr_options 'max_iter = 90 strategy=default'; solve; print solve_result, solve_result_num;"""
    host = run(tmp_path, text)
    assert host.output.split() == ["limit", "solved", "0"]
    assert host.requests[1].options == {"tol": "1e-9", "max_iterations": "90", "strategy": "default"}
    assert len(host.warnings) == 2 and "knitro_options" in host.warnings[0] and "crash_method" in host.warnings[1]


def test_each_solve_starts_from_the_last_by_default(tmp_path):
    text = "var x := 9; c: x^2 = 4; solve; solve; option reset_initial_guesses 1; solve;"
    first, second, third = (result.iterations for result in run(tmp_path, text).results)
    assert second == 0 < first == third


def test_a_loaded_model_can_be_changed_copied_and_solved_again():
    model = nsmodel.load(EXAMPLES / "trade.mod", EXAMPLES / "trade.dat")
    kinds = [model.ROUTES, model.freight, model.Price, model.Demand, model.Market]
    assert [each.ctype for each in kinds] == [pyo.Set, pyo.Param, pyo.Var, pyo.Expression, Complementarity]
    for copy in model.clone(), pickle.loads(pickle.dumps(model)), model:
        copy.capacity["coast", "island"] = 0
        solved(copy)
        assert copy.Price["island"].value == pytest.approx(2 + math.sqrt(19))


def test_computed_parameters_follow_their_inputs_and_structural_ones_are_immutable(tmp_path):
    text = """param n = 2; param a = 1; param b {i in 1..n} = a * i + 1; param zero default 0; param gate default 1;
    var x {i in 1..n} >= b[i] - 1; c {i in 1..n}: x[i] = b[i] + zero * exp(x[i] - x[i]) + if gate > 0 then 1;"""
    model = nsmodel.load(saved(tmp_path, text))
    model.a, model.zero = 10, 100
    solved(model)
    assert (model.x[2].value, model.x[2].lb, pyo.value(model.b[2])) == pytest.approx((122, 20, 21))
    for name in "n", "gate":
        with pytest.raises(TypeError, match="immutable"):
            setattr(model, name, 3)


@pytest.mark.parametrize("keeps_model", [False, True])
@pytest.mark.parametrize(
    "term",
    [
        "a[i] * x[i]",
        "x[i] * a[i]",
        "-a[i] * b[i] * -x[2]",
        "(a[i] * x[2]) * x[i]^0",
        "a[i] / b[i] * x[2]",
        "a[i] * y[i]",
    ],
)
def test_a_zero_coefficient_allows_a_subscript_outside_its_set(tmp_path, term, keeps_model):
    text = f"""param a {{1..2}}; param b {{2..2}} default 1; var x {{2..2}}; var y {{i in 1..2}} = x[i];
    var z = sum {{i in 1..2}} {term}; c: z = 6; data; param a := 1 %d 2 3; solve; print round(c.body, 5);"""
    host = run(tmp_path, text % 0, keeps_model)
    assert (host.levels[0]["x[2]"], host.levels[0]["z"], host.output) == (pytest.approx(2), pytest.approx(6), "6\n")
    with pytest.raises(nsmodel.ReadError, match=r"\[1\] is outside the set"):
        run(tmp_path, text % 1, keeps_model)


def test_a_dropped_terms_coefficient_is_immutable_and_a_zero_level_drops_nothing(tmp_path):
    m = nsmodel.load(saved(tmp_path, "param a default 0; param b default 1; var x {1..1}; c: x[1] + a * x[2] = b;"))
    assert (m.a.mutable, m.b.mutable) == (False, True)
    with pytest.raises(nsmodel.ReadError, match="outside the set"):
        run(tmp_path, "var x {1..1}; print x[1] * x[2];")


def test_names_that_pyomo_reserves_and_declarations_without_data(tmp_path):
    text = """set index = {1}; param name {index} default 2; param name_ = 1; var load {index};
    set EMPTY; param none {EMPTY};
    param sparse {1..1e4, 1..1e4} default 0; var spare = none['a']; var off {if 0};
    s.t. write {i in index}: load[i] = name[i] + name_ + sparse[5, 5]; idle: off = 1; drop idle;"""
    host = run(tmp_path, text, keeps_model=True)
    model = host.requests[0].model
    assert host.levels == [pytest.approx({"load[1]": 3})]
    assert (model.load_[1].value, model.name__[1].value, list(model.index_), len(model.write_)) == (3, 2, [1], 1)


def test_integer_variables_are_refused_unless_relaxed(tmp_path):
    text = "var b binary; minimize f: (b - 3)^2;"
    with pytest.raises(nsmodel.UnsupportedError, match="b in Binary"):
        run(tmp_path, text)
    assert answer(tmp_path, text + "option relax_integrality 1;", False)["b"] == pytest.approx(1, abs=1e-5)


def test_atan2_of_mutable_parameters_can_be_a_bound_or_a_coefficient(tmp_path):
    model = nsmodel.load(saved(tmp_path, "param p default 1; var x >= atan2(p, 1); c: x = 2 * atan2(p, 1);"))
    for p in 1, 3:
        model.p = p
        pyo.SolverFactory("smoothtr").solve(model)
        assert (model.x.lb, model.x.value) == pytest.approx((math.atan(p), 2 * math.atan(p)), abs=1e-6)
