"""Runs AMPL model, data and command files without AMPL. docs/ampl.md lists the supported parts of the language.

The folder `run` reads each statement with `syntax` and executes it. At a solve, `model` builds the Pyomo model for the
host. All three work on the declarations and values in `data`.

As an attribute of this package, `run` is the function below, and not the folder of that name.
"""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from nsmodel.core.errors import ReadError
from nsmodel.translators.ampl.run.interpreter import Interpreter, Quit
from nsmodel.translators.script import Host
from nsmodel.translators.text import Position, limits, read_source

__all__ = ["run"]

_FRAMES_PER_LEVEL = 50
"""The stack frames to allow for each level of nesting, since the parser and the evaluator are recursive."""


def run(paths: Sequence[str | os.PathLike[str]], host: Host) -> None:
    """Run the files in order. A file whose name ends in .dat starts in data mode, and any other in model mode."""
    sources = [read_source(path) for path in paths]
    if not sources:
        raise ReadError("No file was given.")
    interpreter, old_limit = Interpreter(host), sys.getrecursionlimit()
    sys.setrecursionlimit(old_limit + _FRAMES_PER_LEVEL * limits.NESTING)
    try:
        with suppress(Quit):
            for source in sources:
                interpreter.run(source, in_data=source.path.suffix.lower() == ".dat")
        if not interpreter.solves:
            interpreter.solve(Position(sources[0], 0), sources[0].path.name)
    finally:
        sys.setrecursionlimit(old_limit)
