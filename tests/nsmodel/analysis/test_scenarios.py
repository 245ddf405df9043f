import math
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pyomo.environ as pyo
import pytest
from distributed import Client, LocalCluster
from pyomo.mpec import Complementarity, complements

import nsmodel

SCENARIOS = {
    "base": {},
    "fixed": {"x[b]": 7},
    "hopeless": {"square[a]": -1, "slope": -1},
    "broken": {"slope": math.nan},
    "all": {"square": 25},
    "one": {"square": {"b": 1}},
}


def roots():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], initialize=1)
    m.square = pyo.Param(["a", "b"], initialize={"a": 4, "b": 9}, mutable=True)
    m.slope = pyo.Param(initialize=1, mutable=True)
    m.pair = Complementarity(
        ["a", "b"], rule=lambda m, i: complements(m.x[i] >= 0, m.slope * m.x[i] ** 2 >= m.square[i])
    )
    m.total = pyo.Expression(expr=m.x["a"] + m.x["b"])
    return m


def check(**keywords):
    m = roots()
    table = nsmodel.sweep(m, SCENARIOS, [m.x, "total"], **keywords)
    assert table.columns[:4] == ("scenario", "square[a]", "slope", "square[b]")
    assert table["status"] == ["solved", "solved", "stalled", "error", "solved", "solved"]
    assert table["total"] == pytest.approx([5, 9, math.nan, math.nan, 10, 3], nan_ok=True)
    assert table["one", "square[a]"] == 4
    assert "pair[b]" in table["hopeless", "message"]
    assert "NaN for slope" in table["broken", "message"]
    assert (m.x["b"].value, m.x["b"].fixed, m.slope.value) == (1, False, 1)
    return table


def test_one_table_with_a_progress_bar(capsys):
    assert check().to_frame().loc["all", "x[a]"] == pytest.approx(5)
    assert capsys.readouterr().err.endswith("#] 6/6 scenarios\n")


def test_threads(capsys):
    with ThreadPoolExecutor(2) as pool:
        check(executor=pool, progress=False)
    assert capsys.readouterr() == ("", "")


def test_processes_without_cloudpickle(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        check(executor=pool)


def test_dask_cluster():
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster, Client(cluster) as client:
        check(executor=client.get_executor())
        check(executor=client)


def test_ctrl_c_keeps_what_is_done():
    def impatient(slope):
        if slope == 2:
            raise KeyboardInterrupt
        return slope

    m = roots()
    m.f = pyo.ExternalFunction(impatient)
    m.check = pyo.Constraint(expr=m.f(m.slope) >= 0)
    table = nsmodel.sweep(m, [{"slope": slope} for slope in (1, 2, 3)], progress=False)
    assert (table["status"][0], table["status"][2], table["x[a]"][0]) == ("solved", "not_run", pytest.approx(2))


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"slop": 1}, "names 'slop'"),
        ({"total": 1}, "neither"),
        ({"square": {"c": 1}}, "cannot set square"),
        ({"slope": "steep"}, "cannot set"),
    ],
)
def test_mistakes_are_found_before_anything_is_solved(scenario, message):
    with pytest.raises(nsmodel.ModelError, match=f"Scenario 1 .*{message}"):
        nsmodel.sweep(roots(), [{}, scenario])


def test_awkward_labels():
    labels = [" a", "", "*", "it's", None]
    m = pyo.ConcreteModel()
    m.x, m.a = pyo.Var(labels), pyo.Param(labels, initialize=1, mutable=True)
    m.c = pyo.Constraint(labels, rule=lambda m, i: m.x[i] == m.a[i])
    (row,) = nsmodel.sweep(m, [{"a": {"*": 2, " a": 3}}], progress=False)
    assert [row[variable.name] for variable in m.x.values()] == pytest.approx([3, 1, 2, 1, 1])


def quiet_sweep(*arguments, **keywords):
    return nsmodel.sweep(*arguments, progress=False, **keywords)


def test_data_frame_with_an_empty_cell_and_a_repeated_label():
    frame = pd.DataFrame({"square[a]": [16, None, 1], "slope": [1, 4, 1]}, index=["high", "steep", "high"])
    table = quiet_sweep(roots(), frame, "x[a]")
    assert table["scenario"] == ["high", "steep", "high"]
    assert table["square[a]"] == [16, 4, 1]
    assert table["x[a]"] == pytest.approx([4, 1, 1])


@pytest.mark.parametrize(
    "scenarios",
    [
        pd.Series([16, 25], name="square[a]"),
        pd.DataFrame({("square", "a"): [16, 25], ("slope", ""): [1, 1]}),
        [pd.Series({"square[a]": number}) for number in (16, 25)],
        [{"square": pd.Series({"a": number, "b": None})} for number in (16, 25)],
    ],
)
def test_other_pandas_forms(scenarios):
    assert quiet_sweep(roots(), scenarios)["x[a]"] == pytest.approx([4, 5])


def test_tables_as_values_of_a_parameter_with_two_indices():
    m = pyo.ConcreteModel()
    m.a, m.x = pyo.Param(["n", "s"], [2030, 2040], initialize=0, mutable=True), pyo.Var()
    m.c = pyo.Constraint(expr=m.x == m.a["n", 2040] + 10 * m.a["s", 2030])
    frame = pd.DataFrame([[1, 2], [3, 4]], index=["n", "s"], columns=[2030, 2040])
    assert quiet_sweep(m, [{"a": frame}, {"a": frame.stack()}])["x"] == pytest.approx([32, 32])


def test_bad_series_and_bad_executor():
    with pytest.raises(nsmodel.ModelError, match="needs the name"):
        quiet_sweep(roots(), pd.Series([1, 2]))
    with pytest.raises(nsmodel.OptionError, match="Dask Client, not 4"):
        quiet_sweep(roots(), [{}], executor=4)


@pytest.mark.parametrize("output", [lambda x: (x - 3) ** 0.5, lambda x: pyo.log(x - 3), lambda x: 1 / pyo.floor(x / 3)])
def test_undefined_output_keeps_the_other_outputs(output):
    m = roots()
    m.odd = pyo.Expression(expr=output(m.x["a"]))
    table = quiet_sweep(m, [{"square": 4}, {"square": 16}], [m.odd, m.total])
    assert table["odd"] == pytest.approx([math.nan, pyo.value(output(4))], nan_ok=True, abs=1e-6)
    assert table["total"] == pytest.approx([4, 8])
    assert table["status"] == ["solved", "solved"]
    assert table["message"] == ["Undefined at the solution: odd.", ""]


@pytest.mark.parametrize("threads", [False, True])
def test_path_stays_on_its_branch_past_a_failure(threads):
    m = pyo.ConcreteModel()
    m.x, m.shift = pyo.Var(initialize=1), pyo.Param(initialize=0, mutable=True)
    m.two_roots = pyo.Constraint(expr=(m.x - m.shift) ** 2 == 1)
    path = [{"shift": shift} for shift in (0, 0.75, math.nan, 1.5, 2.25)]
    with ThreadPoolExecutor(2) as pool:
        followed = quiet_sweep(m, path, follow=True, executor=pool if threads else None)
    assert followed["x"] == pytest.approx([1, 1.75, math.nan, 2.5, 3.25], nan_ok=True)
    assert quiet_sweep(m, path)["x"][3:] == pytest.approx([0.5, 1.25])
    assert m.x.value == 1


def test_path_undoes_each_scenarios_settings():
    table = quiet_sweep(roots(), [{"x[a]": 7, "square[b]": 1}, {}], follow=True)
    assert (table["x[a]"], table["x[b]"]) == (pytest.approx([7, 2]), pytest.approx([1, 3]))
