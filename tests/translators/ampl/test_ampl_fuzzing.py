"""A damaged file must give either a model or a ReadError."""

from contextlib import suppress
from types import SimpleNamespace

import pytest

import nsmodel
from nsmodel.translators import ampl
from nsmodel.translators.script import ScriptAborted
from nsmodel.translators.text import limits
from support.ampl import EXAMPLES, Host, saved
from support.mutation import mutants

WORDS = """set param var data; model; solve; repeat{} for if then else in within sum setof union cross by complements
    default Infinity .. := let fix drop display reset; include {1..1e9} .lb _con all problem (tr) next(r) $x
    diff inter forall ordered symbolic dimen redeclare delete purge break update .result Reals {} <<1;2,3>>"""
SCRIPT = """
param n integer > 0 default 3; set N = 1..n ordered; set S within N default {}; set A within N cross N default {};
param w {i in N} = sum {j in N: j <= i} j^2 / 2; param c {N, N} default 0; param tag symbolic default 'a';
set Near {i in N} = setof {(i, j) in A} j; check {i in N}: w[i] > 0;
var x {i in N} >= 0, <= w[i] + 9, := 1; var total = sum {i in N} x[i]; var y;
pair {i in N}: 0 <= x[i] complements x[i] + sum {j in Near[i]} c[i, j] * x[j] >= if i in S then w[i] else 1;
link: y = <<1; 2, 3>> total + c[1, 1] * x[n + 1]; minimize cost: (y - 1)^2;
for {i in N, j in N: i < j} { let A := A union {(i, j)}; if i = first(N) then { let S := {j} union S } };
let c[1, 2] := 1; data; param c (tr): 1 2 := 2 1 . 3 0.5 2; model;
problem P: x, y, pair, link; option path_options 'convtol=1e-8 nms no';
repeat again { solve P; let tag := tag & 'b'; if length(tag) > 2 then break again; } until P.result = 'limit';
printf {i in S}: "%d %s %5.2f\\n", i, tag, x[i].ub; display w, A, {i in N} (x[i], pair[i].slack), _nvars;
"""


class Translating(Host):
    """Translates the model, but does not solve it."""

    def solve(self, request):
        self.requests.append(request)
        if len(self.requests) == 1:
            with suppress(nsmodel.ModelError):
                nsmodel.translate(request.model)
        request.levels()
        return SimpleNamespace(success=True, status="solved", message="", seconds=0.0)


def example(*names):
    lines = [line for name in names for line in (EXAMPLES / name).read_text().split("\n")]
    text = "\n".join(line.split("#")[0] for line in lines if "trade." not in line)
    return text.replace("param: REG", "data; param: REG")


TEXTS = {
    "trade": example("trade.mod", "trade.dat", "trade.run"),
    "game": example("game.mod"),
    "bakery": example("bakery.mod"),
    "script": SCRIPT,
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_damaged_file_gives_a_model_or_a_read_error(tmp_path, monkeypatch, name):
    for limit in "SET_SIZE", "LOOP_PASSES", "STATEMENT_STEPS":
        monkeypatch.setattr(limits, limit, 500)
    ampl.run([saved(tmp_path, TEXTS[name])], Translating())
    models = 0
    for number, mutant in enumerate(mutants(TEXTS[name], seed=1, count=300, words=WORDS.split())):
        with suppress(nsmodel.ReadError, ScriptAborted):
            ampl.run([saved(tmp_path, mutant)], Translating(keeps_model=number % 2 == 0))
            models += 1
    assert 5 < models < 250
