"""Format the solves of a run as a table, as JSON and as CSV; docs/command-line.md defines the formats."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from nsmodel.core.result import Result
from nsmodel.core.table import Table
from nsmodel.core.version import __version__

FORMAT_VERSION = 1
# Matches the names that a spreadsheet keeps as text. A name that begins with a letter cannot become a formula or a
# number, but it can become a Boolean, or a date, as mar1 does.
_STAYS_TEXT = re.compile(
    r"(?!(?:true|false|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-\s./,]*\d[-\d\s./,:]*)\Z)[^\W\d]",
    re.IGNORECASE,
)


class Solve(NamedTuple):
    """A snapshot of one solve, taken because the script may change the model afterwards."""

    label: str
    result: Result
    objective: float | None
    levels: dict[str, float]


def as_table(solve: Solve, max_rows: int | None) -> str:
    """Return a table of the first `max_rows` levels for the console, or of all levels if it is None."""
    rows = list(islice(solve.levels.items(), max_rows))
    lines = [str(Table(("variable", "level"), rows))]
    if len(rows) < len(solve.levels):
        lines.append(f"... and {len(solve.levels) - len(rows)} more; use --all, --json or --csv")
    return "\n".join(lines)


def as_json(solves: Sequence[Solve], aborted: str | None) -> str:
    """Return the JSON report. `aborted` says why the script stopped early."""
    entries = [
        {
            "label": label,
            "status": str(result.status),
            "message": result.message,
            "method": result.method,
            "residual": _finite(result.residual),
            "iterations": result.iterations,
            "seconds": result.seconds,
            "objective": _finite(objective),
            "variables": {name: _finite(level) for name, level in levels.items()},
        }
        for label, result, objective, levels in solves
    ]
    report = {"format_version": FORMAT_VERSION, "nsmodel_version": __version__, "aborted": aborted, "solves": entries}
    return json.dumps(report, allow_nan=False, indent=2) + "\n"


def as_csv(solves: Sequence[Solve]) -> str:
    """Return the CSV report, which has a line for each variable of each solve."""
    text = io.StringIO()
    # The name comes first and is quoted, so that it stays in one cell where the separator is a semicolon.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    text.write("variable,level,solve,status\n")
    for number, solve in enumerate(solves, 1):
        for name, level in solve.levels.items():
            cell = name if _STAYS_TEXT.match(name) else f"'{name}"
            writer.writerow((cell, _finite(level), number, str(solve.result.status)))
    return text.getvalue()


def _finite(number: float | None) -> float | None:
    """Return None for NaN and infinity, which JSON cannot represent. Adding zero turns -0.0 into 0.0."""
    return float(number) + 0.0 if number is not None and math.isfinite(number) else None
