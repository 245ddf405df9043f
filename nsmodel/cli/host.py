"""The command line as the host of a script: it solves, prints, and records each solve for the reports."""

import io
import sys
import warnings
from argparse import Namespace
from contextlib import nullcontext, redirect_stdout
from typing import Any

import pyomo.environ as pyo

from nsmodel import methods
from nsmodel.cli import report
from nsmodel.cli.console import STANDARD_OUTPUT, warn
from nsmodel.core.errors import NumeraireWarning, OptionError
from nsmodel.core.options import canonical_names, drop_ignored_options
from nsmodel.core.result import Result, Status
from nsmodel.plugin import solver_name
from nsmodel.translators.script import Request
from nsmodel.translators.text import read_source
from nsmodel.translators.text.solver_options import expand_option_files


class CommandLineHost:
    """A `script.Host` that follows the flags of `nsmodel solve`.

    Raises:
        OptionError: The method or an option is invalid. This is checked before any model is read.
    """

    keeps_model = False

    def __init__(self, args: Namespace) -> None:
        self.solves: list[report.Solve] = []
        self.log = io.StringIO()
        """The iteration logs, if they are to go to a file."""
        self._args = args
        for word in args.option:
            if "=" not in word:
                raise OptionError(f"Write an option as NAME=VALUE, not {word!r}.")
        self._options = drop_ignored_options(
            expand_option_files((word.partition("=")[::2] for word in args.option), read_source), warn
        )
        methods.find(args.method).options.parse(self._options)

    def solve(self, request: Request) -> Result:
        """Solve with the script's options, overridden by those of the command line."""
        args = self._args
        options = canonical_names(request.options) | ({"verbose": False} if args.quiet else {}) | self._options
        solver = pyo.SolverFactory(solver_name(args.method))
        log = nullcontext() if args.log in (None, STANDARD_OUTPUT) else redirect_stdout(self.log)
        with log, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", NumeraireWarning)
            result = solver.solve(request.model, options=options, tee=args.log is not None).result
        for each in caught:
            if each.category is not NumeraireWarning:
                warnings.showwarning(each.message, each.category, each.filename, each.lineno)
            elif args.quiet:  # Otherwise the note is printed as part of the solve's message.
                warn(f"{request.label}: {str(each.message).removeprefix('nsmodel: ')}")
        self.solves.append(report.Solve(request.label, result, _objective(request.model), request.levels()))
        self._print(self.solves[-1])
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt  # The solver has caught Ctrl-C to keep its best point; the script must end too.
        return result

    def _print(self, solve: report.Solve) -> None:
        if not self._args.quiet:
            print(f"{solve.label}: {solve.result.message}")
        elif not solve.result.success:
            print(f"{solve.label}: {solve.result.message}", file=sys.stderr)
        if solve.objective is not None:
            self.write(f"Objective: {solve.objective:.10g}\n")
        if self._args.all:
            print(f"\n{report.as_table(solve, None)}\n")

    def write(self, text: str) -> None:
        """Print the script's own output, unless the run is quiet."""
        if not self._args.quiet:
            sys.stdout.write(text)

    def warn(self, message: str) -> None:
        """Print a warning, even if the run is quiet."""
        warn(message)


def _objective(model: Any) -> float | None:
    """Return the objective's value, or None if it is undefined or the model does not have exactly one objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    try:
        return float(pyo.value(objectives[0], exception=False)) if len(objectives) == 1 else None
    except (ArithmeticError, TypeError, ValueError):
        return None
