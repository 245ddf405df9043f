"""The `nsmodel` command. Nothing heavy is imported until the arguments have been read."""

import argparse
import atexit
import gc
from collections.abc import Sequence

from nsmodel import methods
from nsmodel.cli.console import guarded
from nsmodel.core.version import __version__

_INPUT = """\
the model is one of:
  model.mod [data.dat ...] [script.run]   AMPL
  model.gms [NAME=VALUE ...]              GAMS, with values for %NAME%
  stub.nl                                 an AMPL, JuMP or Pyomo export
  model.py[:NAME] [data.dat] [ARG=VALUE]  a Pyomo model, or a function that builds one
  NAME [ARG=VALUE ...]                    a model of the library; see `nsmodel models`
"""
_COLLECTION_THRESHOLDS = 100_000, 20  # new objects, and then rounds: garbage waits for some 200 MB of them at most
_EXITS = "exit status: 0 if {}, 1 if not, 2 for input that cannot be used."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Args:
        arguments: The words after `nsmodel`; by default those of the process.

    Returns:
        The exit status. Errors are printed, and not raised.
    """
    if arguments is None:
        _spare_the_collector()
    return guarded("nsmodel", lambda: _run(arguments))


def _spare_the_collector() -> None:
    """Python would scan a large model for garbage again and again while it is built, and take it apart as it exits."""
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
    atexit.register(gc.freeze)


def _run(arguments: Sequence[str] | None) -> int:
    parser = _parser()
    try:
        given, rest = parser.parse_known_args(arguments)
        # argparse stops collecting positionals at the first flag.
        if rest and (given.command == "models" or any(word.startswith("-") for word in rest)):
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
    except SystemExit as stop:
        return int(stop.code or 0)
    given.words += rest
    from nsmodel.cli import commands  # This loads Pyomo, which --help need not wait for.

    return getattr(commands, given.command)(given)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nsmodel",
        description="Solve complementarity models written in Pyomo, AMPL or GAMS.",
        epilog="`nsmodel COMMAND --help` describes a command.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nsmodel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def on_a_model(name: str, summary: str, epilog: str) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            epilog=f"{_INPUT}\n{epilog}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_argument("words", nargs="+", metavar="MODEL", help="files, or a library model's name")
        return command

    summaries = "".join(f"  {name:15}{summary}\n" for name, summary in methods.SUMMARIES.items())
    solve = on_a_model(
        "solve", "solve a model, or run a script", f"methods:\n{summaries}\n{_EXITS.format('every solve succeeded')}"
    )
    solve.add_argument("-m", "--method", default="smoothtr", help="default: smoothtr")
    solve.add_argument(
        "-o",
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a solver option, such as tol=1e-9, max_iterations=50 or time_limit=60; may be repeated",
    )
    solve.add_argument("--log", nargs="?", const="-", metavar="FILE", help="print the iteration log, or write it")
    solve.add_argument("--plot", metavar="FILE", help="draw the last solve's convergence (.png, .svg, .pdf)")
    solve.add_argument("--json", metavar="FILE", help="write a report of every solve; - is standard output")
    solve.add_argument("--csv", metavar="FILE", help="write the levels of every solve; - is standard output")
    solve.add_argument(
        "--output-dir", metavar="DIR", help="write the files that a GAMS script makes to this folder, and nowhere else"
    )
    amount = solve.add_mutually_exclusive_group()
    amount.add_argument("-a", "--all", action="store_true", help="print every level of every solve")
    amount.add_argument("-q", "--quiet", action="store_true", help="print only failures, warnings and errors")

    on_a_model("check", "diagnose a model without solving it", _EXITS.format("no fault was found"))

    summary = "list the library of models, or describe some"
    library = commands.add_parser("models", help=summary, description=f"{summary.capitalize()}.")
    library.add_argument("words", nargs="*", metavar="NAME")
    return parser
