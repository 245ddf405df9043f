"""Files are made here from records: a key, then integers, floats and names."""

import math
import random
import struct
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
import pytest

import nsmodel
from nsmodel.translators.nl.model import Stub
from nsmodel.translators.nl.solution import solution_text
from nsmodel.translators.nl.values import values
from support.mutation import mutants
from support.solving import solve, solved

FORMS = {"text": "g0", "little": "b1", "big": "b2", "short operators": "z1"}
FREE, NONNEGATIVE, EQUATION = ("3",), ("2", 0.0), ("4", 0.0)


def prefix(text):
    """A word with a key is a record; a bare number is the length of a list."""
    return [
        ("", int(word)) if word.isdigit() else (word[0], float(word[1:]) if word[0] == "n" else int(word[1:]))
        for word in text.split()
    ]


def terms(key, values, *head):
    return [(key, *head, len(values)), *(("", index, float(value)) for index, value in values.items())]


def nl(bounds, rows, *, start=None, objectives=(), first=(), form="text", options="3 1 1 0", lines=None):
    """A row is (nonlinear part, linear terms, limit); an objective has its sense in place of the limit."""
    pairs, defined = sum(limit[0] == "5" for *_, limit in rows), sum(record[0] == "V" for record in first)
    letter, arithmetic = FORMS[form]
    header = [
        f"{letter}{options}\t# problem",
        f" {len(bounds)} {len(rows)} {len(objectives)} 0 0",
        f" {len(rows)} {len(objectives)} 0 {pairs} 0 0",
        " 0 0",
        f" {len(bounds)} {len(bounds)} {len(bounds)}",
        f" 0 0 {arithmetic} 1",
        " 0 0 0 0 0",
        f" {sum(len(row[1]) for row in rows)} {sum(len(each[1]) for each in objectives)}",
        " 0 0",
        f" 0 {defined} 0 0 0",
    ]
    records = list(first)
    for number, (part, _, _) in enumerate(rows):
        records += [("C", number), *prefix(part)]
    for number, (part, _, sense) in enumerate(objectives):
        records += [("O", number, sense), *prefix(part)]
    records += [*terms("x", start or {}), ("r",), *(row[2] for row in rows), ("b",), *bounds]
    columns = np.bincount([index for row in rows for index in row[1]], minlength=len(bounds)).cumsum()
    records += [("k", len(bounds) - 1), *(("", int(count)) for count in columns[:-1])]
    for key, items in (("J", rows), ("G", objectives)):
        records += [line for number, item in enumerate(items) if item[1] for line in terms(key, item[1], number)]
    head = "".join(f"{(lines or {}).get(number, line)}\n" for number, line in enumerate(header, 1))
    return head.encode() + b"".join(encoded(record, form) for record in records)


def encoded(record, form):
    key, *fields = record
    if form == "text":
        return f"{key}{' ' * key.isdigit()}{' '.join(map(str, fields))}\n".encode()
    order, data = ">" if form == "big" else "<", key.encode()
    whole = "h" if key == "s" or (key == "o" and form == "short operators") else "i"
    for field in fields:
        if isinstance(field, str):
            data += struct.pack(f"{order}i", len(field)) + field.encode()
        else:
            data += struct.pack(order + ("d" if isinstance(field, float) else whole), field)
    return data


def sample(form="text"):
    """With s = x + y + x y, the solution is x = 1 (inside), y = 2 (at its upper bound), z = 0, w = 5."""
    return nl(
        [NONNEGATIVE, ("0", -1.0, 2.0), NONNEGATIVE, FREE],
        [
            ("o1 v4 s5", {0: 0, 1: 0}, ("5", 1, 1)),
            ("l-7", {1: 1}, ("5", 3, 2)),
            ("o54 3 o44 v2 v0 n0.5", {0: 0, 2: 0}, ("5", 1, 3)),
            ("o16 v4", {0: 0, 1: 0, 3: 2}, ("4", 5.0)),
        ],
        start={0: 3, 2: 0.25},
        first=[
            *(("S", 0, 1, "priority"), ("", 1, 7), ("S", 5, 1, "weight"), ("", 3, 0.5)),
            *(("V", 4, 2, 0), ("", 0, 1.0), ("", 1, 1.0), *prefix("o2 v0 v1"), *terms("d", {0: 1})),
        ],
        form=form,
    )


@pytest.fixture
def saved(tmp_path):
    def save(data, **names):
        (tmp_path / "stub.nl").write_bytes(data)
        for extension, lines in names.items():
            (tmp_path / f"stub.{extension}").write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        return tmp_path / "stub.nl"

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_model(saved, form):
    model = nsmodel.load(saved(sample(form)))
    assert [variable.value for variable in model._svar.values()] == [3, None, 0.25, None]
    assert (model.priority[model._svar[2]], model.weight[model._scon[4]]) == (7, 0.5)
    assert len(model._sdvar) == 1
    solved(model)
    assert [variable.value for variable in model._svar.values()] == pytest.approx([1, 2, 0, 5], abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_text_as_an_editor_saves_it(saved, encoding):
    text = sample().decode().replace("\n", "\t# été\r\n") + "\r\n"
    stub = Stub(saved(text.encode(encoding)))
    solved(stub.model)
    assert list(stub.levels().values()) == pytest.approx([1, 2, 0, 5], abs=1e-6)


def test_names_become_components(saved):
    columns = ["p['new york',2030]", "p['it''s, ok',0.5]", "name", "q[007]"]
    stub = Stub(saved(sample(), col=columns, row=["market[1]", "market[2]", "pair[1].c", "market[3]"]))
    model = stub.model
    assert list(stub.levels()) == ["p[new york,2030]", "p[it's, ok,0.5]", "name", "q[007]"]
    assert stub.variables == [model.p["new york", 2030], model.p["it's, ok", 0.5], model._svar["name"], model.q["007"]]
    assert stub.rows == [model.market[1], model.market[2], model._sccon["pair[1].c"], model._scon["market[3]"]]


def test_repeated_names_lose_no_variable(saved):
    assert list(Stub(saved(sample(), col=["x", "x", "_svar[1]", "y"])).levels()) == [
        *("_svar[1]", "_svar[2]", "_svar[3]", "y")
    ]


def test_too_few_names(saved):
    with pytest.raises(nsmodel.ReadError, match=r"stub.col has 2 names, where .* needs 4"):
        nsmodel.load(saved(sample(), col=["x", "y"]))


SMOOTH = {37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh"}
SMOOTH |= {46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 53: "acos"}
BOTH = "2 o22 v0 n0 o22 v1 n0"
CONDITIONS = {
    "o20 o22 v0 n0 o22 v1 n0": lambda x, y: x < 0 or y < 0,
    "o21 o23 v0 n0 o28 v1 n0": lambda x, y: x <= 0 <= y,
    "o34 o24 v0 v1": lambda x, y: x != y,
    "o30 v0 v1": lambda x, y: x != y,
    "o29 v0 v1": lambda x, y: x > y,
    f"o62 n1 o59 {BOTH}": lambda x, y: x < 0 or y < 0,
    f"o63 n1 o59 {BOTH}": lambda x, y: x >= 0 or y >= 0,
    f"o66 n1 o59 {BOTH}": lambda x, y: (x < 0) != (y < 0),
    f"o67 n1 o59 {BOTH}": lambda x, y: x >= 0 and y >= 0,
    f"o68 n1 o59 {BOTH}": lambda x, y: x < 0 and y < 0,
    f"o69 n1 o59 {BOTH}": lambda x, y: (x < 0) == (y < 0),
    "o70 3 o22 v0 n0 o22 v1 n0 n1": lambda x, y: x < 0 and y < 0,
    "o71 3 o22 v0 n0 o22 v1 n0 n0": lambda x, y: x < 0 or y < 0,
    "o72 o22 v0 n0 o22 v1 n0 n1": lambda x, y: x >= 0 or y < 0,
    "o73 o22 v0 n0 o22 v1 n0": lambda x, y: (x < 0) == (y < 0),
}
EXPRESSIONS = {
    **{f"o{code} v0": lambda x, y, name=name: getattr(math, name)(x) for code, name in SMOOTH.items()},
    **{f"o35 {text} n3 n4": lambda x, y, test=test: 3 if test(x, y) else 4 for text, test in CONDITIONS.items()},
    "o52 v0": lambda x, y: math.acosh(x),
    "o0 o1 v0 v1 o2 v0 v1": lambda x, y: x - y + x * y,
    "o3 v0 v1": lambda x, y: x / y,
    "o4 v0 v1": math.fmod,
    "o5 v0 v1": math.pow,
    "o6 v0 v1": lambda x, y: max(x - y, 0),
    "o11 3 v0 v1 n0.1": lambda x, y: min(x, y, 0.1),
    "o12 3 v0 v1 n0.1": lambda x, y: max(x, y, 0.1),
    "o54 3 o13 v0 o14 v1 o16 o15 v0": lambda x, y: math.floor(x) + math.ceil(y) - abs(x),
    "o35 o29 v0 n0 o43 v0 v1": lambda x, y: math.log(x) if x > 0 else y,
    "o48 v0 v1": math.atan2,
    "o55 v0 v1": lambda x, y: math.trunc(x / y),
    "o56 v0 n2": lambda x, y: float(f"{x:.2g}"),
    "o57 v0 n0": lambda x, y: round(x),
    "o57 v0 n1": lambda x, y: round(x, 1),
    "o58 v0 n1": lambda x, y: math.trunc(10 * x) / 10,
    "o60 3 v0 v1 n2.5": lambda x, y: (x == y) + (x == 2.5),
    "o64 3 n-1 n-1 n0.5 n2 n3 v0": lambda x, y: -1.5 - x if x < -1 else x / 2 if x < 2 else 3 * x - 5,
    "o0 v0 o64 2 n2 n0 n3 o48 n1 n1": lambda x, y: x + 3 * math.pi / 4,
    "o76 v0 n3": lambda x, y: x**3,
    "o77 v0": lambda x, y: x * x,
    "o78 n2 v0": lambda x, y: 2**x,
    "o79 v0": lambda x, y: 1 / (1 + math.exp(-x)),
    "o80 v0 n1.5": lambda x, y: math.copysign(abs(x) ** 1.5, x),
    "o2 v0 o3 n1 n0": lambda x, y: math.nan,
    "o2 n0 o43 v0": lambda x, y: 0 * math.log(x),
}
LEVELS = (-3.5, -1.0, -0.372, 0.0, 0.618, 1.0, 2.5, 13.07)


def one_function(text, **keywords):
    return nl([FREE, FREE], [(text, {0: 0, 1: 0}, ("5", 3, 1)), ("n0", {1: 1}, ("5", 3, 2))], **keywords)


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_operators(saved, text):
    stub = Stub(saved(one_function(text, start={0: 0.5, 1: 0.5})))
    problem = nsmodel.translate(stub.model)
    for point in ((x, y) for x in LEVELS for y in LEVELS):
        try:
            expected = EXPRESSIONS[text](*point)
        except (ValueError, ZeroDivisionError):
            expected = math.nan
        assert problem.function(np.array(point))[0] == pytest.approx(expected, rel=1e-12, nan_ok=True), point
        stub.variables[0].value, stub.variables[1].value = point
        (value,) = values([row for row in stub.rows[0]._args if row.is_expression_type()])
        assert value == pytest.approx(expected, rel=1e-12, nan_ok=True), point


def test_depth_is_no_limit(saved):
    depth = 20_000
    model = nsmodel.load(saved(nl([FREE], [("o0 n1 o15 " * depth + "v0", {0: 0}, ("4", depth + 3.0))], start={0: 1})))
    assert pyo.value(model._scon[1].body) == depth + 1


@pytest.mark.parametrize(
    ("bounds", "sides", "root", "level"),
    [
        (NONNEGATIVE, 1, -1, 0),
        (("2", 2.0), 1, 3, 3),
        (("1", 2.0), 2, 3, 2),
        (("1", 2.0), 2, -3, -3),
        (("0", 1.0, 2.0), 3, 0, 1),
        (("0", 1.0, 2.0), 3, 5, 2),
        (("4", 2.0), 3, 5, 2),
        (NONNEGATIVE, 3, -1, 0),
        (FREE, 0, -4, -4),
        # A bound that is not part of the pair is active, but the row must still have the pair's sign.
        (("0", 0.0, 2.0), 1, 1, 1),
        (("0", 0.0, 2.0), 1, 5, None),
        (("0", 0.0, 2.0), 2, -5, None),
        (("4", 2.0), 1, 5, None),
        (NONNEGATIVE, 0, -4, None),
    ],
)
def test_meaning_of_a_pair(saved, bounds, sides, root, level):
    model = nsmodel.load(saved(nl([bounds], [(f"n{-root}", {0: 1}, ("5", sides, 1))])))
    assert solve(model, options={"max_iterations": 30}).result.success == (level is not None)
    assert level is None or model._svar[1].value == pytest.approx(level, abs=1e-6)


@pytest.mark.parametrize(("sides", "row", "level"), [(1, 1, 0), (2, -1, 2), (3, -1, 2), (1, -1, None), (2, 1, None)])
def test_constant_row(saved, sides, row, level):
    model = nsmodel.load(saved(nl([("0", 0.0, 2.0)], [(f"n{row}", {}, ("5", sides, 1))], start={0: 1})))
    assert solve(model, options={"max_iterations": 30}).result.success == (level is not None)
    assert level is None or model._svar[1].value == pytest.approx(level, abs=1e-6)


def test_row_that_is_one_variable(saved):
    rows = [("v1", {1: 0}, ("5", 3, 1)), ("n1", {0: -1, 1: 1}, ("5", 3, 2))]
    stub = Stub(saved(nl([("0", 2.0, 3.0), ("0", -5.0, 5.0)], rows)))
    solved(stub.model)
    assert list(stub.levels().values()) == pytest.approx([2, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("limit", "holds"),
    [(FREE, True), (("0", 4.0, 1.0), False), (("1", 3.0), True), (("1", 1.0), False), (("0", 3.0, 4.0), False)],
)
def test_side_inequality_is_checked(saved, limit, holds):
    model = nsmodel.load(saved(nl([NONNEGATIVE], [("n-2", {0: 1}, ("5", 1, 1)), ("n0", {0: 1}, limit)])))
    assert solve(model, options={"max_iterations": 30}).result.success == holds


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("names", "size"), [({}, 1), ({"col": ["x", "c.bv"]}, 1), ({"col": ["x", "y"]}, 2)])
def test_auxiliary_variable_is_substituted_unless_it_has_a_name(saved, sign, names, size):
    rows = [(f"o2 n{-sign} o44 v0", {0: 0, 1: sign}, ("4", 2.0 * sign)), ("n0", {1: 1}, ("5", 1, 1))]
    stub = Stub(saved(nl([NONNEGATIVE, FREE], rows), **names))
    assert solved(stub.model).result.x.size == len(list(stub.model.component_data_objects(pyo.Var))) == size
    assert list(stub.levels().values()) == pytest.approx([0, 3], abs=1e-6)


def test_auxiliary_variable_of_a_deep_and_shared_row_gets_its_level(saved):
    doublings = [("V", 2, 0, 0), *prefix("o0 v0 v0")]
    for number in range(2, 61):
        doublings += [("V", number + 1, 0, 0), *prefix(f"o0 v{number} v{number}")]
    rows = [("o16 " + "o0 n1 " * 20_000 + "v61", {0: 0, 1: 1}, EQUATION), ("n0", {1: 1}, ("5", 1, 1))]
    stub = Stub(saved(nl([NONNEGATIVE, FREE], rows, first=doublings, start={0: 2.0**-60})))
    assert stub.levels()["_svar[2]"] == 20_001


def test_a_variable_complements_a_free_one(saved):
    """As JuMP writes z - 2p = -6 and z ⟂ p. Only under Pyomo's header is this a range that the export has lost."""
    rows = [("n0", {0: -2, 1: 1}, ("4", -6.0)), ("n0", {1: 1}, ("5", 0, 1))]
    stub = Stub(saved(nl([FREE, FREE], rows, objectives=[("n0", {}, 0)])))
    solved(stub.model)
    assert list(stub.levels().values()) == pytest.approx([3, 0], abs=1e-6)


def test_auxiliary_variable_with_a_bound_stays(saved):
    rows = [("n0", {0: -1, 1: 1}, ("4", 2.0)), ("n0", {1: 1}, ("5", 1, 1))]
    model = nsmodel.load(saved(nl([NONNEGATIVE, ("1", 1.0)], rows)))
    assert not solve(model, options={"max_iterations": 30}).result.success


@pytest.mark.parametrize(("sense", "sign"), [(0, 1), (1, -1)])
def test_program_and_its_duals(saved, sense, sign):
    objectives = [(f"o2 n{sign} o0 o77 v0 o77 v1", {0: 0, 1: 0}, sense), ("n0", {0: 1}, 0)]
    rows = [("n0", {0: 1, 1: 1}, ("2", 4.0)), ("n0", {0: 1}, ("1", 9.0))]
    stub = Stub(saved(nl([FREE, FREE, ("2", 3.0)], rows, objectives=objectives), row=["need", "cap", "cost", "other"]))
    solved(stub.model)
    assert (stub.model.cost.active, stub.model.other.active) == (True, False)
    assert list(stub.levels().values()) == pytest.approx([2, 2, 3], abs=1e-6)
    assert stub.duals() == pytest.approx({"need": 4 * sign, "cap": 0}, abs=1e-6)


def test_constant_objective_leaves_a_square_system(saved):
    stub = Stub(saved(nl([FREE], [("o44 v0", {0: 0}, ("4", math.e))], objectives=[("n0", {}, 0)])))
    assert solved(stub.model).result.x == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (one_function("v0", lines={7: " 1 0 0 1 0"}), "2 integer variables"),
        (one_function("v0", lines={2: " 2 2 0 0 0 1"}), "1 logical constraint"),
        (one_function("v0", first=[("F", 0, 0, 1, "gamma")]), "imported function gamma"),
        (one_function("v0", first=[("F", 0, 0, 1, "gamma")], form="big"), "imported function gamma"),
        (one_function("v0", first=[("S", 0, 1, "sosno"), ("", 0, 1)]), "SOS constraints"),
        (one_function("o74 2 v0 v1"), r"stub.nl:12: the operator alldiff .*\n +o74"),
        (one_function("o99 v0"), "with code 99"),
        (one_function("o64 2 n1 v1 n2 v0"), "must be numbers"),
        (one_function("v2"), "2 is out of range"),
        (one_function("v0", start={10**400: 1}), "0 is out of range"),
        (one_function("v-1", form="little"), r"stub.nl, byte \d+: -1 is out of range"),
        (one_function("v2", lines={10: " 0 1 0 0 0"}), "used before it is defined"),
        (one_function("nnan"), "expected a number"),
        (one_function("nnan", form="little"), "expected a number"),
        (one_function("v0", first=[("C", 1), ("n", 0.0)]), "given twice"),
        (one_function("v0", lines={2: " 2000000000 2 0 0 0"}), "larger than the file"),
        (one_function("v0", lines={6: " 0 0 3 1"}, form="little"), "not IEEE"),
        (one_function("v0", lines={1: "h3 1 1 0"}), "64-bit"),
        (nl([("0", 2.0, 1.0)], [("v0", {0: 0}, EQUATION)]), r"No value of _svar\[1\]"),
        (b"", "not an .nl file"),
        (b"binary rubbish", "not an .nl file"),
        (b"good morning\n", "not an .nl file"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(saved, data, reason):
    with pytest.raises(nsmodel.ReadError, match=reason):
        nsmodel.load(saved(data))


@pytest.mark.parametrize("form", ["text", "big"])
def test_every_truncation_is_noticed(saved, form):
    data = sample(form)
    for length in range(len(data)):
        with pytest.raises(nsmodel.ReadError):
            nsmodel.load(saved(data[:length]))


def outcome(path):
    """Any error of the reader but a ReadError, and any of the translation but a ModelError, fails the test."""
    try:
        stub = Stub(path)
    except nsmodel.ReadError:
        return "refused"
    stub.levels()
    with suppress(nsmodel.ModelError):
        nsmodel.translate(stub.model)
    return "model"


@pytest.mark.parametrize("form", ["text", "little", "short operators"])
def test_mutations_give_a_model_or_a_read_error(saved, form):
    chance, outcomes = random.Random(5), set()
    for _ in range(600):
        data = bytearray(sample(form))
        for _ in range(chance.randint(1, 2)):
            place = chance.randrange(len(data))
            new = chance.choices(b"0123456789-. \nCJVonv\x00\x01\x7f\xff", k=chance.choice((0, 1, 1, 1, 2)))
            data[place : place + chance.choice((0, 1, 1, 1, 3))] = new
        outcomes.add(outcome(saved(data)))
    assert outcomes == {"model", "refused"}


def test_mutations_of_every_operator_and_of_the_names(saved):
    rows = [(text, {0: 0, 1: 0, 2: 1}, EQUATION) for text in EXPRESSIONS]
    chance, outcomes = random.Random(7), set()
    for seed, row in enumerate(rows):
        text = nl([FREE, NONNEGATIVE, FREE], [row, ("n0", {2: 1}, ("5", 1, 2)), ("v0", {0: 0}, EQUATION)]).decode()
        for mutant in mutants(text, seed, count=8, words=["inf", "-inf", "o64", "o54"]):
            (names,) = mutants("x['a',1]\ny\nc.bv", chance.random(), count=1)
            outcomes.add(outcome(saved(mutant.encode(), col=[names] if seed % 2 else ["x", "y", "c.bv"])))
    assert outcomes == {"model", "refused"}


@pytest.mark.parametrize(
    ("options", "middle"),
    [("3 1 1 0", "Options 3 1 1 0 2 0 2 2"), ("3 0 3 0 1e-8", "Options 5 0 3 0 2 0 2 2 1e-08"), ("0", "0.0 0.0")],
)
def test_solution_repeats_the_options(saved, options, middle):
    header = Stub(saved(one_function("v0", options=options))).header
    lines = solution_text(header, "two\n\nlines", 400, [0.1 + 0.2, -0.0]).splitlines()
    assert lines == ["two lines", "", *middle.split(), "0.30000000000000004", "0.0", "objno 0 400"]
