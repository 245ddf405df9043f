"""Test the start-up hook in new interpreters that load it from a temporary folder. `.ci/installs` tests installing."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pyomo.environ as pyo
import pytest

from nsmodel import startup


@pytest.fixture
def hook(tmp_path):
    shutil.copy(startup.__file__, tmp_path / "_nsmodel_startup.py")
    shutil.copy(Path(startup.__file__).with_suffix(".pth"), tmp_path / "nsmodel.pth")
    return tmp_path


def run(folder, program, before="", **environment):
    """Return the program's standard output and standard error. -S keeps an installed hook from running."""
    search = [str(folder), str(Path(startup.__file__).parents[1]), *filter(None, sys.path)]
    start = f"import site, sys; sys.path[:] = {search!r}\n{before}\nknown = set(sys.modules)\n"
    start += f"site.addsitedir({str(folder)!r})\n"
    done = subprocess.run(
        [sys.executable, "-S", "-c", start + textwrap.dedent(program)],
        env=os.environ | {"NSMODEL_NO_HOOK": ""} | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    return (done.stdout + done.stderr).strip()


def test_placeholders_have_the_plugins_names():
    registered = {name for name in pyo.SolverFactory if name == "smoothtr" or name.startswith("nsmodel.")}
    assert set(startup.SOLVER_NAMES) == registered


def test_solver_factory_reaches_the_plugin_without_an_import(hook):
    program = """
        import pyomo.environ as pyo
        from pyomo.mpec import Complementarity, complements
        from pyomo.opt.base import solvers

        print("nsmodel" in sys.modules, type(solvers.__loader__).__name__)
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(None, 10))
        m.pair = Complementarity(expr=complements(m.x <= 2, 5 - m.x >= 0))  # mpec.nl would export x <= 10
        results = pyo.SolverFactory("smoothtr", options={"tol": 1e-9}).solve(m)
        print(m.x.value, results.result.method, pyo.SolverFactory("nsmodel.newton").method)
    """
    assert run(hook, program).splitlines() == ["False SourceFileLoader", "2.0 smoothtr newton"]


def test_start_imports_only_the_hook_and_adds_one_finder(hook):
    program = f"""
        finders = len(sys.meta_path)
        site.addsitedir({str(hook)!r})
        print([name for name in set(sys.modules) - known if not name.startswith("encodings")])
        print(len(sys.meta_path) - finders)
    """
    assert run(hook, program).splitlines() == ["['_nsmodel_startup']", "0"]


def test_an_environment_variable_turns_the_hook_off(hook):
    assert run(hook, "print('_nsmodel_startup' in sys.modules)", NSMODEL_NO_HOOK="1") == "False"


@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda path: path.write_text("def ("), lambda path: path.write_text("")]
)
def test_damaged_hook_leaves_the_start_silent(hook, damage):
    damage(hook / "_nsmodel_startup.py")
    assert run(hook, "print('started')") == "started"


def test_pyomo_that_was_imported_first_and_a_package_that_hides_nsmodel(hook):
    (hook / "nsmodel.py").write_text("")
    program = "print(type(pyomo.opt.SolverFactory('smoothtr')).__name__)"
    output = run(hook, program, before="import pyomo.opt")
    assert "has no solver 'smoothtr'" in output
    assert "UnknownSolver" in output


def test_pyomo_with_another_registry_still_imports(hook):
    (hook / "pyomo/opt/base").mkdir(parents=True)
    for module in ("__init__.py", "opt/base/solvers.py"):
        (hook / "pyomo" / module).write_text("")
    output = run(hook, "import pyomo.opt.base.solvers; print('imported')")
    assert output.startswith("imported\nnsmodel could not register its solvers")
