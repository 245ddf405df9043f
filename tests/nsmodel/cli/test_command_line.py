import csv
import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import nsmodel
from nsmodel.cli import main
from nsmodel.core.errors import ReadError
from nsmodel.translators import files
from nsmodel.translators.script import Request, ScriptAborted

IMPORTS = "import pyomo.environ as pyo\nfrom pyomo.mpec import Complementarity, complements\n"
BUILDER = f"""{IMPORTS}
def build(root=2, labels=("a",)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(labels), initialize=1)
    m.pair = Complementarity(list(labels), rule=lambda m, i: complements(m.x[i] >= 0, m.x[i] ** 2 >= root**2))
    return m
"""
ABSTRACT = f"""{IMPORTS}
model = pyo.AbstractModel()
model.I = pyo.Set()
model.b = pyo.Param(model.I)
model.x = pyo.Var(model.I)
model.pair = Complementarity(model.I, rule=lambda m, i: complements(m.x[i] >= 0, m.x[i] >= m.b[i]))
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, devices and pipes")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("root.py").write_text(BUILDER)
    return tmp_path


@pytest.fixture
def script(monkeypatch):
    """Replace the AMPL reader, so that running model.run calls the given function with the host."""

    def install(run):
        Path("model.run").touch()
        monkeypatch.setattr(files, "run", lambda paths, host, invocation: run(host))

    return install


def request(levels=None, **options):
    namespace = {}
    exec(BUILDER, namespace)
    model = namespace["build"]()
    return Request(model, options, lambda: levels or {"x": model.x["a"].value}, "step")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def report(*words, status=0):
    assert main(["solve", *words, "--json", "out.json"]) == status
    return strict(Path("out.json").read_text())


def levels(*words):
    return pytest.approx(report(*words)["solves"][0]["variables"], abs=1e-6)


def test_table_is_the_default(capsys):
    assert main(["solve", "root.py"]) == 0
    output, errors = capsys.readouterr()
    assert output.startswith("root: Solved in")
    assert (output.splitlines()[-2:], errors) == (["variable  level", "x[a]          2"], "")


def test_long_table_is_cut_unless_all_is_asked_for(capsys):
    labels = f"labels={list(range(130))}"
    main(["solve", "root.py", labels])
    assert "x[100]" not in (output := capsys.readouterr().out) and "30 more" in output
    main(["solve", "root.py", "--all", labels])
    assert "x[129]" in capsys.readouterr().out


def test_json_format():
    written = report("root.py", "-m", "smoothtr", "-o", "tol=1e-12")
    assert {**written, "solves": None} == {
        "format_version": 1,
        "nsmodel_version": nsmodel.__version__,
        "aborted": None,
        "solves": None,
    }
    (solve,) = written["solves"]
    assert solve.pop("residual") <= 1e-12 < solve.pop("seconds") and solve.pop("iterations") > 0
    assert solve.pop("message").startswith("Solved") and solve.pop("variables") == pytest.approx({"x[a]": 2})
    assert solve == {"label": "root", "status": "solved", "method": "smoothtr", "objective": None}


def test_json_has_no_nan_or_infinity(script):
    script(lambda host: host.solve(request({"a": float("nan"), "b": float("inf"), "c": 1})))
    assert report("model.run")["solves"][0]["variables"] == {"a": None, "b": None, "c": 1}


def test_json_alone_on_standard_output(capsys):
    Path("loud.py").write_text(f"{BUILDER}print('hello')")
    assert main(["solve", "loud.py", "--json", "-", "--log"]) == 0
    output, errors = capsys.readouterr()
    assert strict(output)["solves"][0]["status"] == "solved"
    assert "hello" in errors and "worst row" in errors


def test_failure_is_printed_once(capsys):
    assert report("root.py", "-o", "max_iter=1", status=1)["solves"][0]["status"] == "iteration_limit"
    assert "".join(capsys.readouterr()).count("iteration limit") == 1


def test_quiet(capsys):
    assert main(["solve", "root.py", "-q"]) == 0
    assert capsys.readouterr() == ("", "")
    assert main(["solve", "root.py", "-q", "-o", "max_iter=1"]) == 1
    assert "iteration limit" in capsys.readouterr().err


def test_objective(capsys):
    Path("bowl.py").write_text(
        f"{IMPORTS}m = pyo.ConcreteModel()\nm.x = pyo.Var()\nm.cost = pyo.Objective(expr=(m.x - 1) ** 2 + 3)"
    )
    assert report("bowl.py")["solves"][0]["objective"] == pytest.approx(3)
    assert "Objective: 3\n" in capsys.readouterr().out


def test_csv_cells_stay_text(script):
    risky = ["=1+1", "+x", "-x", "@x", "\tx", "007", "1-2", "2024-01-02", "mar1", "SEPT2", "true"]
    safe = ["x[007]", "x[=1+1,2024-01-02]", 'x[a";=1]', "marginal", "é[1]"]
    script(lambda host: host.solve(request(dict.fromkeys(risky + safe, -1.5))))
    assert main(["solve", "model.run", "--csv", "out.csv"]) == 0
    with open("out.csv", encoding="utf-8", newline="") as file:
        head, *rows = csv.reader(file)
    assert head == ["\ufeffvariable", "level", "solve", "status"]
    assert rows == [[name, "-1.5", "1", "solved"] for name in [*(f"'{name}" for name in risky), *safe]]


def test_log_and_plot(capsys):
    pytest.importorskip("matplotlib")
    assert main(["solve", "root.py", "--log", "run.log", "--plot", "run.SVG"]) == 0
    assert "worst row" in Path("run.log").read_text() and "worst row" not in capsys.readouterr().out
    assert "<svg" in Path("run.SVG").read_text()


def test_plot_names_its_extra_before_solving(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["solve", "root.py", "--plot", "run.png"]) == 2
    output, errors = capsys.readouterr()
    assert not output and '"plot" extra' in errors


def test_python_files():
    assert levels("root.py", "root=3", 'labels=["007", "a, b"]') == {"x[007]": 3, "x[a, b]": 3}
    assert levels("root.py", 'labels=[1, "1"]') == {"x[1]": 2, "x['1']": 2}
    Path("sub folder").mkdir()
    Path("sub folder/neighbour.py").write_text(BUILDER)
    Path("sub folder/TWO.PY").write_text(
        "from neighbour import build\nmodel, other = build(4), build(5)\nif __name__ == '__main__':\n    1 / 0"
    )
    assert levels("sub folder/TWO.PY") == {"x[a]": 4}
    assert levels("sub folder/TWO.PY:other") == {"x[a]": 5}
    Path("abstract.py").write_text(ABSTRACT)
    Path("sets.dat").write_text("set I := a b;")
    Path("numbers.DAT").write_text("param b := a 3 b -1;")
    assert levels("abstract.py", "sets.dat", "numbers.DAT") == {"x[a]": 3, "x[b]": 0}


def test_library(capsys):
    cheap, dear = (report("market", f"freight={freight}")["solves"][0]["variables"] for freight in (0.09, 0.2))
    assert cheap["price[topeka]"] == pytest.approx(1.0862, abs=1e-4) != dear["price[topeka]"]
    capsys.readouterr()
    assert main(["models"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == nsmodel.models.names()
    assert main(["models", "market"]) == 0
    assert "freight=0.09" in capsys.readouterr().out


def test_check(capsys):
    assert main(["check", "root.py"]) == 0
    assert "No fault" in capsys.readouterr().out
    Path("loose.py").write_text(f"{BUILDER}m = build()\nm.more = pyo.Constraint(expr=m.x['a'] == 1)")
    assert main(["check", "loose.py"]) == 1
    assert "Fault" in capsys.readouterr().out


def test_script_with_several_solves(script, capsys):
    def run(host):
        host.write("begin\n")
        host.warn("careful")
        host.solve(request(max_iter=1))
        host.solve(request())

    script(run)
    assert [solve["status"] for solve in report("model.run", status=1)["solves"]] == ["iteration_limit", "solved"]
    output, errors = capsys.readouterr()
    assert output.startswith("begin\n") and errors == "warning: careful\n"
    assert len(report("model.run", "-o", "major_iteration_limit=50")["solves"]) == 2


@pytest.mark.parametrize(
    ("stop", "status", "reason"),
    [(ScriptAborted("no market"), 1, "no market"), (KeyboardInterrupt, 130, "interrupted")],
)
def test_stopped_script_keeps_its_solves(script, stop, status, reason):
    def run(host):
        host.solve(request())
        raise stop

    script(run)
    written = report("model.run", status=status)
    assert (written["aborted"], len(written["solves"])) == (reason, 1)


def test_interrupted_solve_ends_the_script(script):
    def interrupting(x):
        if x < 20:
            raise KeyboardInterrupt
        return x**3

    m = pyo.ConcreteModel()
    m.x, m.cube = pyo.Var(initialize=50), pyo.ExternalFunction(interrupting)
    m.row = pyo.Constraint(expr=m.cube(m.x) == 1)
    script(lambda host: [host.solve(Request(m, {}, dict, "step")) for _ in range(3)])
    assert [solve["status"] for solve in report("model.run", status=130)["solves"]] == ["interrupted"]


@pytest.mark.parametrize(
    ("words", "source", "reason"),
    [
        ("", "", "required"),
        ("solve root.py --jsn x", "", "unrecognized arguments: --jsn"),
        ("solve missing.mod", "", "missing.mod: there is no such file"),
        ("solve missing.py", "", "missing.py: there is no such file"),
        ("solve .", "", "is a folder"),
        ("solve markt", "", "Did you mean 'market'"),
        ("solve market frieght=1", "", "Did you mean 'freight'"),
        ("solve market root.py", "", "takes arguments as NAME=VALUE"),
        ("solve model.mod tol=1", "", "follows -o"),
        ("models markt", "", "Did you mean 'market'"),
        ("solve root.py -m nweton", "", "Did you mean 'newton'"),
        ("solve root.py -o tol", "", "NAME=VALUE"),
        ("solve root.py -o tol=-1", "", "'tol' must be"),
        ("solve root.py rot=1", "", "unexpected keyword argument 'rot'"),
        ("solve root.py:biuld", "", "Did you mean 'build'"),
        ("solve root.py bad.dat", "", "cannot take the data"),
        ("solve root.py --json - --csv -", "", "Only one"),
        ("solve root.py --plot x.doc", "", "x.doc"),
        ("solve bad.py", "x = (", "bad.py:1: "),
        ("solve bad.py", "x = 1\ny = x / 0", "bad.py:2: ZeroDivisionError: division by zero\n    y = x / 0"),
        ("solve bad.py", "raise SystemExit(0)", "SystemExit"),
        ("solve bad.py", "x = 1", "neither a Pyomo model"),
        ("solve bad.py", "def build(): pass", "gives NoneType"),
        ("solve bad.py", f"{BUILDER}a, b = build(), build()", "any of a, b"),
        ("solve bad.py", f"{BUILDER}m = build()\nm.x.domain = pyo.Integers", "Integer"),
        ("solve bad.py bad.dat", ABSTRACT, "bad.dat"),
        ("check bad.py", "x = (", "bad.py:1: "),
    ],
    ids=lambda text: text[:30],
)
def test_bad_input(words, source, reason, capsys):
    Path("bad.py").write_text(source)
    Path("bad.dat").write_text("set I := a; param b := z 1;")
    assert main(words.split()) == 2
    output, errors = capsys.readouterr()
    assert reason in errors and "Traceback" not in errors and "Unexpected" not in errors and not output


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--json nowhere/out.json", "its folder does not exist"),
        ("--json .", "it is a folder"),
        ("--json ./root.py", "it is an input"),
        ("--json out --csv ./out", "two outputs"),
        ("--log other.MOD", "that of a model file"),
    ],
)
def test_bad_destination_is_noticed_before_the_solve(words, reason, capsys):
    assert main(["solve", "root.py", *words.split()]) == 2
    output, errors = capsys.readouterr()
    assert not output and reason in errors
    assert os.listdir() == ["root.py"] and Path("root.py").read_text() == BUILDER


def test_file_that_the_model_reads_is_not_overwritten(capsys):
    Path("root.csv").write_text("3")
    Path("reads.py").write_text(f"{BUILDER}with open('root.csv') as file:\n    m = build(int(file.read()))")
    assert main(["solve", "reads.py", "--csv", "root.csv"]) == 2
    assert "it is an input" in capsys.readouterr().err and Path("root.csv").read_text() == "3"


def test_failed_write_leaves_the_old_files(monkeypatch, capsys):
    written = []

    def fill_up(descriptor):
        if written:
            raise OSError(28, "No space left on device")
        written.append(descriptor)

    Path("out.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fill_up)
    assert main(["solve", "root.py", "--json", "out.json", "--csv", "out.csv"]) == 2
    assert "Cannot write out.csv: No space" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["out.json", "root.py"] and Path("out.json").read_text() == "old"


@posix_only
def test_links_and_modes(capsys):
    Path("real.json").touch(mode=0o600)
    Path("out.json").symlink_to("real.json")
    assert report("root.py") == strict(Path("real.json").read_text())
    assert Path("out.json").is_symlink() and stat.S_IMODE(os.stat("real.json").st_mode) == 0o600
    os.link("root.py", "alias.txt")
    assert main(["solve", "root.py", "--csv", "alias.txt"]) == 2


@posix_only
def test_named_pipe_is_written_to_and_not_replaced():
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert main(["solve", "root.py", "--csv", "pipe"]) == 0
    assert os.read(reader, 1000).startswith(b"variable,level") and Path("pipe").is_fifo()
    os.close(reader)


@posix_only
def test_closed_pipe_does_not_lose_the_report():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "nsmodel", "solve", "root.py", "--log", "--json", "out.json"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert strict(Path("out.json").read_text())["solves"][0]["status"] == "solved"


def test_an_ascii_console_gets_escapes(monkeypatch):
    with open("console", "w", encoding="ascii") as console:
        monkeypatch.setattr(sys, "stdout", console)
        assert main(["solve", "root.py", 'labels=["北京", "\\u001b[2J"]', "--log"]) == 0
    assert "x[\\u5317\\u4eac]" in (shown := Path("console").read_text()) and "x[\\x1b[2J]" in shown


def test_help_and_version_import_nothing_heavy():
    code = """if True:
        import sys
        from nsmodel.cli import ampl_solver, main
        print([main(["--version"]), main(["--help"]), main(["solve", "-h"]), ampl_solver.main(["-v"])])
        print({"numpy", "scipy", "sympy"} & sys.modules.keys())
    """
    lines = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120
    ).stdout.splitlines()
    assert (lines[0], *lines[-2:]) == (f"nsmodel {nsmodel.__version__}", "[0, 0, 0, 0]", "set()")


def test_reader_is_chosen_by_extension():
    for name in ("a.MOD", "b.Gms", "c.txt", "d.NL"):
        Path(name).touch()
    for names, reason in (
        ((), "No model file"),
        (("a.MOD", "b.Gms"), "a.MOD and b.Gms are not in the same language"),
        (("c.txt",), "extension must say"),
        (("d.NL",), "not an .nl file"),
        (("d.NL", "c.txt"), "cannot be read together"),
    ):
        with pytest.raises(ReadError, match=reason):
            nsmodel.load(*names)


def test_load_stops_at_the_first_solve_in_silence(script, capsys):
    first = request()
    script(lambda host: [host.write("text"), host.warn("warning"), host.solve(first), pytest.fail("ran on")])
    assert nsmodel.load("model.run") is first.model and first.model.x["a"].value == 1
    assert capsys.readouterr() == ("", "")
