"""Work must be proportional to its result, and work beyond the limits must be refused before it starts."""

import random

import pytest

import nsmodel
from nsmodel.translators.ampl.data import sets
from nsmodel.translators.ampl.data.evaluation.evaluator import Evaluator
from nsmodel.translators.text import limits
from support.ampl import TRIVIAL, printed, run, saved


def test_unions_that_share_storage_keep_their_own_members():
    rng = random.Random(3)
    made = [(sets.Listed(()), [])]
    for _ in range(1500):
        operands = []
        for _ in range(rng.randint(2, 3)):
            keys = list({(rng.randrange(300),): None for _ in range(rng.randrange(3))})
            operands.append(rng.choice(made[-4:]) if rng.random() < 0.5 else (sets.Listed(keys), keys))
        union = sets.combine("union", [members for members, _ in operands])
        made.append((union, list(dict.fromkeys(key for _, keys in operands for key in keys))))
        for members, keys in operands:
            assert not union.grew_from(members) or sorted([*union.since(members), *keys]) == sorted(made[-1][1])
    for members, keys in made:
        assert list(members) == [members.member(place) for place in range(members.size)] == keys
        assert [members.place(key) for key in keys] == list(range(len(keys)))
        assert {(number,) for number in range(300) if (number,) in members} == set(keys)


@pytest.mark.parametrize(
    ("declared", "body"),
    [
        ("set S", "let S := S union {k}"),
        ("set S", "let S := {k} union S"),
        ("set S", "let S := S union {k} union {k div 2 + 1}"),
        ("set S", "{ let S := S union {k}; let S := S union {1} }"),
        ("set S within 1..500", "if k not in S then let S := S union {k}"),
        ("set S ordered", "{ let S := S union {k}; let n := ord(last(S), S) }"),
        ("set N default {}; set S within N cross N", "{ let N := N union {k}; let S := S union {(1, k)} }"),
    ],
)
def test_a_set_grows_without_being_iterated_over(tmp_path, monkeypatch, declared, body):
    visited, keys = [], sets.Listed._keys
    monkeypatch.setattr(sets.Listed, "_keys", lambda self: visited.append(self.size) or keys(self))
    assert printed(tmp_path, f"param n; {declared} default {{}}; for {{k in 1..500}} {body}; print card(S);") == "500"
    assert sum(visited) < 10 * 500


def test_a_growing_set_is_still_checked(tmp_path):
    with pytest.raises(nsmodel.ReadError, match="4 is in S, but not"):
        run(tmp_path, "set S within 1..3 default {}; for {k in 1..5} let S := S union {k};")


def test_nested_choices_between_sets_are_read_once(tmp_path):
    assert printed(tmp_path, "print " + "sum {if " * 30 + "1" + " then {1} else {2, 3}} 1" * 30 + ";") == "1"
    assert printed(tmp_path, "print sum {if if 1 then 0 else 1} 5, sum {if card({if 1 then {1} else {}})} 7;") == "0 7"


@pytest.fixture
def small_limits(monkeypatch):
    """Scales the limits down, and counts the products `i * j`, which stand for the work."""
    monkeypatch.setattr(limits, "SET_SIZE", 2000)
    monkeypatch.setattr(limits, "STATEMENT_STEPS", 3000)
    products, number = [], Evaluator.number
    monkeypatch.setattr(
        Evaluator, "number", lambda self, node, env: products.append(node.kind == "product") or number(self, node, env)
    )
    return products


WORK = [
    "param p = sum {i in N} sum {j in N} i * j; var x; c: x = p;",
    "param p {i in N} = sum {j in N} i * j; var x {N}; c {i in N}: x[i] = p[i];",
    "param p {i in N} = sum {j in N} i * j; display p;",
    "var x {N}; c {i in N}: x[i] = sum {j in N} i * j * x[j];",
    "var x; minimize f: x^2 + sum {i in N} (1 + max {j in 1..i} i * j);",
    "print sum {i in N, j in 1..i} i * j;",
    "print if card(N) > 1 then sum {i in N: i > 1} sum {j in N} i * j;",
    "param p {N}; let {i in N} p[i] := sum {j in N} i * j;",
    "set S = {i in N: sum {j in N} i * j > 0}; print card(S);",
    "print card(setof {i in N} sum {j in N} i * j);",
    "check {i in N}: sum {j in N} i * j > 0;",
    "param p; for {i in N} for {j in N} let p := 0 + i * j;",
    "param p; for {i in N} { let p := 0 + i * i; for {j in 1..i} { let p := j; } }",
]


@pytest.mark.parametrize("keeps_model", [False, True])
@pytest.mark.parametrize("text", WORK)
def test_work_above_the_limits_is_refused_before_it_starts(tmp_path, small_limits, text, keeps_model):
    with pytest.raises(nsmodel.ReadError, match="than the limit of [23],000"):
        run(tmp_path, f"set N = 1..100; {text}{TRIVIAL}", keeps_model)
    assert not any(small_limits)


@pytest.mark.parametrize("text", WORK)
def test_work_below_the_limits_is_not_refused(tmp_path, small_limits, text):
    assert nsmodel.load(saved(tmp_path, f"set N = 1..20; {text}{TRIVIAL}")).find_component("trivial") is not None


@pytest.mark.parametrize(
    "text",
    [
        "print sum {i in N} if i = 1 then sum {j in N} 1;",
        "print sum {i in N: i = 1} sum {j in N} 1;",
        "print sum {i in N} (i = 1 and sum {j in N} 1) + 99;",
        "print 100 * exists {i in N} sum {j in N} 1;",
        "param p = sum {j in N} 1; print sum {i in N} p / 100;",
        "print sum {i in N} card({j in N: j = 1});",
        "var x; c {i in N}: x = sum {j in N} j; drop c; print 100;",
        "for {i in N} for {j in N} break; print 100;",
        "for {i in N} if i = 1 then for {j in N} {} print 100;",
        "set M default N; for {i in N} { for {j in M} {} let M := {}; } print 100;",
    ],
)
def test_work_that_is_skipped_or_done_once_is_not_counted(tmp_path, small_limits, text):
    assert printed(tmp_path, f"set N = 1..100; {text}") == "100"
