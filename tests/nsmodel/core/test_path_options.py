"""PATH's options mean the same from Python, on the command line and in a script."""

import re
import warnings
from dataclasses import fields
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import cli, methods
from nsmodel.core import path_options
from nsmodel.core.options import Options
from support.ampl import TRIVIAL, run, saved

IGNORED = [name for name, option in path_options.SPELLINGS.items() if not option.counterpart]


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=9)
    m.pair = Complementarity(expr=complements(m.x >= 0, pyo.exp(m.x) >= 2))
    return m


@pytest.mark.parametrize(
    "names",
    [
        "convergence_tolerance major_iteration_limit time_limit output",
        "convtol majiterlim timelim outlev",
        "con_tol Major_Iter_Limit tim_lim OUTPUT",
    ],
)
def test_each_spelling_is_mapped(names):
    assert Options.parse(dict(zip(names.split(), ["1e-9", "7", "60", "1"], strict=True))) == Options(1e-9, 7, 60, True)


def test_a_pivot_limit_of_zero_means_no_iterations():
    assert Options.parse({"cumulative_iteration_limit": 0}) == Options.parse({"cumuliterlim": "0"}) == Options(1e-6, 0)


def test_ignored_options_cause_one_warning():
    with pytest.warns(UserWarning) as caught:
        assert Options.parse(dict.fromkeys([*IGNORED, "output_undocumented_detail", "cra_met"], 1)) == Options()
    (notice,) = caught
    assert notice.filename == __file__ and set(IGNORED) < set(re.findall(r"\w+", str(notice.message)))


@pytest.mark.parametrize(
    ("typo", "meant"),
    [
        ("crash_methd", "crash_method"),
        ("proximal_pertubation", "proximal_perturbation"),
        ("output_warning_s", "output_warnings"),
        ("convergence_tolerence", "convergence_tolerance"),
        ("cumiterlim", "cumuliterlim"),
        ("max_iteration", "max_iterations"),
    ],
)
def test_a_misspelt_option_is_an_error(tmp_path, typo, meant):
    with pytest.raises(nsmodel.OptionError, match=f"Did you mean '{meant}'"):
        pyo.SolverFactory("smoothtr").solve(model(), options={typo: 1})
    with pytest.raises(nsmodel.ReadError, match=f"line 1.*Did you mean '{meant}'"):
        run(tmp_path, f"option path_options '{typo}=1'; {TRIVIAL}")


@pytest.mark.parametrize("method", methods.SUMMARIES)
def test_no_option_of_a_method_is_mistaken_for_a_path_option(method):
    names = [option.name for option in fields(methods.find(method).options)]
    assert [name for name in names if (found := path_options.find(name)) and found.counterpart != name] == []


def test_a_loop_of_solves_shows_the_notice_once():
    m, solver = model(), pyo.SolverFactory("smoothtr")
    solver.solve(model())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(3):
            assert solver.solve(m, options={"crash_method": "none", "nms": "no"}).result.success
    assert [str(each.message) for each in caught] == [f"nsmodel: {path_options.notice(['crash_method', 'nms'])}"]


def test_an_option_file_works_in_python_in_a_script_and_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("path.opt").write_bytes("* mine\r\nmajor_iteration_limit 1; # few\r\nnms = no\r\n".encode("utf-16"))
    with pytest.warns(UserWarning, match="here: nms$"):
        results = pyo.SolverFactory("smoothtr").solve(model(), options={"optfile": "path.opt", "logfile": "log.txt"})
    assert results.result.status == "iteration_limit" and "residual" in Path("log.txt").read_text()

    text = "var x := 9; c: exp(x) = 2;"
    host = run(tmp_path, f"{text} option path_options 'optfile=path.opt convtol=1e-3 version';")
    assert host.requests[0].options == {"max_iterations": "1", "tol": "1e-3"}
    assert host.warnings == [f"{tmp_path / 'test.mod'}, line 1: {path_options.notice(['nms', 'version'])}"]

    capsys.readouterr()
    assert cli.main(["solve", str(saved(tmp_path, text)), "--option", "optfile=path.opt"]) == 1
    assert capsys.readouterr().err == f"warning: {path_options.notice(['nms'])}\n"


def test_an_option_file_that_is_missing_or_wrong(tmp_path):
    assert "missing.opt is skipped" in run(tmp_path, f"option path_options 'optfile=missing.opt';{TRIVIAL}").warnings[0]
    with pytest.raises(nsmodel.OptionError, match="path.opt, line 2: Write an option as"):
        pyo.SolverFactory("smoothtr").solve(model(), options={"optfile": saved(tmp_path, "nms no\nnms", "path.opt")})
