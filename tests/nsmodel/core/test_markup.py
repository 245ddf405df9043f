"""Parse the HTML that a notebook shows, and check its tags and text."""

import pickle
from html.parser import HTMLParser

import pyomo.environ as pyo
import pytest

import nsmodel

HOSTILE = '<img src=x onerror="alert(1)"> & $5'


class Page(HTMLParser):
    def __init__(self, shown):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def model(target):
    m = pyo.ConcreteModel()
    m.target = pyo.Param([HOSTILE], initialize=target, mutable=True)
    m.x = pyo.Var([HOSTILE], initialize=1)
    m.row = pyo.Constraint([HOSTILE], rule=lambda m, i: m.x[i] ** 2 == m.target[i])
    return m


def failure():
    return pyo.SolverFactory("smoothtr").solve(model(-1), options={"max_iterations": 0})


@pytest.mark.parametrize(
    "make",
    [
        lambda: nsmodel.Table((HOSTILE,), []),
        lambda: nsmodel.report(model(4)),
        lambda: nsmodel.diagnose(model(4)),
        failure,
        lambda: failure().result,
        lambda: pickle.loads(pickle.dumps(failure())),
        lambda: nsmodel.sensitivity(m := model(1), [m.target]),
        lambda: nsmodel.sweep(m := model(1), {HOSTILE: {}}, outputs=[m.x]),
    ],
)
def test_names_stay_text(make):
    page = Page(make())
    assert "table" in page.tags and page.tags <= {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}
    assert any(HOSTILE in text for text in page.texts)


def test_cells_are_as_in_print():
    table = nsmodel.Table(("name", "level", 2030), [("a", 1 / 3, None), (("b", 1), -0.0, 7)])
    assert Page(table).texts == ["name", "level", "2030", "a", "0.333333", "None", "('b', 1)", "0", "7"]


def test_a_large_table_shows_both_ends():
    texts = Page(nsmodel.Table(range(50), [range(50 * row, 50 * row + 50) for row in range(2000)])).texts
    assert len(texts) < 2000 and texts[-2:] == ["99999", "2,000 rows × 50 columns"] and "…" in texts


def test_a_result_and_a_diagnosis_show_their_printed_text():
    result, diagnosis = failure().result, nsmodel.diagnose(model(1))
    assert Page(result).texts[0] == result.message and "iteration_limit" in Page(result).texts
    assert "".join(Page(diagnosis).texts) == str(diagnosis)
