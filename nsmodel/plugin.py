"""Make each method available as a Pyomo solver."""

import time
from contextlib import ExitStack
from typing import Any

from pyomo.opt import OptSolver, SolverFactory

from nsmodel import methods
from nsmodel.core.errors import OptionError, suggestion
from nsmodel.core.options import canonical_names
from nsmodel.core.version import __version__
from nsmodel.modelling.pyomo_internals import parse_options_string

_KEYWORDS = ("tee", "options", "options_string", "load_solutions", "timelimit", "logfile", "suffixes", "report_timing")
# These are accepted and ignored: no problem file is written, the model's own names are always used, and every solve
# starts from the variables' values.
_IGNORED_KEYWORDS = ("keepfiles", "symbolic_solver_labels", "file_determinism", "warmstart")


class Solver(OptSolver):
    """One method behind Pyomo's solver interface. A call keeps no state here, so threads can share an instance."""

    method = "smoothtr"

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": solver_name(self.method), **keywords})

    def version(self) -> tuple[int, ...]:
        return (*map(int, __version__.split(".")), 0)

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve a model and return Pyomo's `SolverResults`. docs/solving.md lists the keywords."""
        # Imported here, so that registering the solvers loads neither NumPy nor SciPy.
        from nsmodel.driver import run
        from nsmodel.presolve import translate_by
        from nsmodel.translators.pyomo_model.results import solver_results

        began = time.perf_counter()
        given = self._gather_options(keywords)
        keywords["logfile"] = keywords.get("logfile") or given.get("logfile")  # PATH takes it as an option.
        options = methods.find(self.method).options.parse(given | {"logfile": None})
        problem = translate_by(model, began + options.time_limit)
        translated = time.perf_counter()
        with ExitStack() as files:
            log = None
            if keywords.get("logfile"):
                try:
                    stream = files.enter_context(open(keywords["logfile"], "w", encoding="utf-8"))
                except OSError as error:
                    raise OptionError(f"The logfile cannot be written: {error}") from None

                def log(line: str) -> None:
                    print(line, file=stream, flush=True)

            result = run(problem, self.method, options, log, began)
        solved = time.perf_counter()
        results = solver_results(model, problem, result, self.name, keywords.get("load_solutions", True))
        if keywords.get("report_timing"):
            phases = {"translation": translated - began, "solver": solved - translated}
            for phase, seconds in (*phases.items(), ("postsolve", time.perf_counter() - solved)):
                print(f"      {seconds:6.2f} seconds required for {phase}")
        return results

    def _gather_options(self, keywords: dict[str, Any]) -> dict[str, Any]:
        for name in keywords.keys() - {*_KEYWORDS, *_IGNORED_KEYWORDS}:
            advice = suggestion(name, _KEYWORDS + _IGNORED_KEYWORDS)
            raise OptionError(f"Unknown keyword {name!r} for solve(). {advice} Solver options go in options={{...}}.")
        options = canonical_names(self.options)
        for given in (keywords.get("options") or {}, keywords.get("options_string") or {}):
            try:
                options |= canonical_names(parse_options_string(given) if isinstance(given, str) else given)
            except ValueError as error:
                raise OptionError(str(error)) from None
        if "optfile" in options:
            from nsmodel.translators.text import read_source, solver_options

            options = solver_options.expand_option_files(options.items(), read_source)
        if keywords.get("timelimit"):  # In Pyomo, 0 means no limit.
            options["time_limit"] = keywords["timelimit"]
        if keywords.get("tee"):
            options["verbose"] = True
        return options


def solver_name(method: str) -> str:
    """Return the name under which a method is registered with `SolverFactory`."""
    return method if method == "smoothtr" else f"nsmodel.{method}"


def register() -> None:
    """Register each method with `SolverFactory`, replacing any placeholder from startup.py."""
    for method, summary in methods.SUMMARIES.items():
        solver = type("Solver", (Solver,), {"method": method})
        for name in {solver_name(method), f"nsmodel.{method}"}:
            SolverFactory.register(name, doc=summary)(solver)
