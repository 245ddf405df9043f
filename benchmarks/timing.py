"""Measure time and memory, and compare with Pyomo's NL export and PETSc. Each solve runs in a separate process."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity

import nsmodel
from nsmodel import Table, models

SYSTEM_PYTHON = "/usr/bin/python3"  # where Debian installs petsc4py


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def exportable(model: Any) -> Any:
    """Rewrite each `complements(row, x)` with x's lower bound explicit, since Pyomo cannot export a bare variable."""
    for pair in model.component_data_objects(Complementarity):
        row, variable = pair._args
        if variable.is_variable_type() and variable.has_lb() and not variable.has_ub():
            pair.set_value((variable >= variable.lb, row >= 0 if row.is_numeric_type() else row))
    return model


def export(model: Any) -> None:
    """Write an NL file, as `SolverFactory("path")` does before PATH starts."""
    with tempfile.TemporaryDirectory() as folder:
        pyo.TransformationFactory("mpec.nl").apply_to(model)
        model.write(f"{folder}/model.nl")


def peak_gigabytes() -> float:
    """Return this process's peak memory, on Linux only. `getrusage` would count the parent process too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20


def measure(name: str, arguments: dict[str, Any], with_export: bool) -> dict[str, Any]:
    for warm_up in (pyo.SolverFactory("smoothtr").solve, export):  # so that imports are not timed
        warm_up(models.build("market"))
    model = models.build(name, **arguments)
    figures: dict[str, Any] = {"model": peak_gigabytes()}
    began = time.perf_counter()
    results = pyo.SolverFactory("smoothtr").solve(model)
    figures |= {"total": time.perf_counter() - began, "peak": peak_gigabytes()}
    pyo.assert_optimal_termination(results)
    result = results.result
    figures |= {"rows": result.x.size, "iterations": result.iterations, "solver": result.seconds}
    if with_export:
        exportable(model)
        figures["export"] = seconds(lambda: export(model))
    return figures


def measured(name: str, with_export: bool = False, **arguments: Any) -> dict[str, Any]:
    command = [sys.executable, __file__, json.dumps([name, arguments, with_export])]
    return json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()[-1])


def petsc(name: str, size: int) -> float:
    """Return the time of PETSc's fastest VI method that converges, or NaN if none does or PETSc is missing."""
    command = [SYSTEM_PYTHON, str(Path(__file__).with_name("petsc_rival.py")), name, str(size)]
    try:
        return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[-1])
    except (OSError, subprocess.CalledProcessError):
        return float("nan")


def speed() -> Table:
    rows = []
    for name, argument, size in (("membrane", "side", 100), ("membrane", "side", 316), ("spatial", "regions", 150)):
        ours, rival = measured(name, True, **{argument: size}), petsc(name, size)
        ratios = ours["total"] / (ours["export"] + rival), ours["solver"] / rival
        rows.append((f"{name}({size})", ours["rows"], ours["total"], ours["solver"], ours["export"], rival, *ratios))
    return rounded(
        ("model", "rows", "solve()", "of it solver", "NL export", "PETSc", "solve() / route", "solver / PETSc"), rows
    )


def scale(figures: Path, largest: int) -> Table:
    from matplotlib.figure import Figure

    runs = [measured("membrane", side=side) for side in (100, 178, 316, 562, 1000) if side**2 <= largest]
    rows = [
        (run["rows"], run["total"] - run["solver"], run["solver"], run["iterations"], run["model"], run["peak"])
        for run in runs
    ]
    table = rounded(
        ("rows", "translation and loading", "solver", "iterations", "GB with the model", "GB at the peak"), rows
    )
    figure = Figure(figsize=(8, 3.5), layout="constrained")
    for ax, unit, columns in zip(
        figure.subplots(1, 2), ("seconds", "GB"), (table.columns[1:3], table.columns[4:]), strict=True
    ):
        for column in columns:
            ax.loglog(table["rows"], table[column], marker="o", label=column)
        ax.set(xlabel="rows", ylabel=unit)
        ax.legend()
    figure.savefig(figures / "scaling.png", dpi=90)
    return table


def aggregate() -> Table:
    run = measured("cournot", firms=20_000)
    return rounded(
        ("firms", "solve()", "iterations", "GB at the peak"), [(20_000, run["total"], run["iterations"], run["peak"])]
    )


def small() -> Table:
    """Time the first solve in a new process, for the small models that Pyomo can export."""
    names = (
        "billups",
        "cge",
        "hansen_koopmans",
        "josephy",
        "kanzow",
        "mathiesen",
        "nash_cournot",
        "spatial",
        "walras",
    )
    runs = {name: measured(name, True, **({"tax": 1.0} if name == "cge" else {})) for name in names}
    rows = [(name, 1e3 * run["total"], 1e3 * run["export"], run["total"] / run["export"]) for name, run in runs.items()]
    rows.append(("median", *(statistics.median(column) for column in list(zip(*rows, strict=True))[1:])))
    return rounded(("model", "solve(), ms", "NL export, ms", "ratio"), rows)


def resolve() -> Table:
    nsmodel.translate(models.build("nash_cournot"))
    changes: list[tuple[str, dict[str, int], Callable[[Any], object]]] = [
        ("membrane", {"side": 100}, lambda model: model.v[50, 50].setlb(0.9)),
        ("cournot", {"firms": 10_000}, lambda model: model.cost[1].set_value(5)),
    ]
    rows = []
    for name, arguments, change in changes:
        model = models.build(name, **arguments)
        first = seconds(lambda model=model: nsmodel.translate(model))
        pyo.SolverFactory("smoothtr").solve(model)
        change(model)
        again = seconds(lambda model=model: nsmodel.translate(model))
        rows.append((name, 1e3 * first, 1e3 * again, again / first))
    return rounded(("10,000 rows", "first translation, ms", "at the re-solve, ms", "ratio"), rows)


def imports() -> Table:
    scripts = "import pyomo.environ", "import pyomo.environ, nsmodel"
    runs = [
        [seconds(lambda code=code: subprocess.run([sys.executable, "-c", code], check=True)) for code in scripts]
        for _ in range(9)
    ]
    alone, both = map(statistics.median, zip(*runs, strict=True))
    return rounded(("pyomo.environ", "with nsmodel", "ratio"), [(alone, both, both / alone)])


def rounded(columns: tuple[str, ...], rows: list[Any]) -> Table:
    return Table(columns, [[float(f"{cell:.3g}") if isinstance(cell, float) else cell for cell in row] for row in rows])


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
