"""What a run prints: the iteration log if it was asked for, and otherwise a progress line on a terminal."""

import shutil
import sys
import time
from collections.abc import Callable, Sequence

from nsmodel.core.result import Record

QUIET_SECONDS = 5.0  # A solve that ends sooner shows no progress line.
REFRESH_SECONDS = 0.5  # A line that changes more often is hard to read.


class Log:
    def __init__(self, sinks: Sequence[Callable[[str], object]], is_on_screen: bool) -> None:
        """`is_on_screen` says that one of the sinks already shows the run's progress."""
        self._sinks = sinks
        is_terminal = (
            not is_on_screen and hasattr(sys.stderr, "isatty") and not sys.stderr.closed and sys.stderr.isatty()
        )
        self._began = time.perf_counter()
        self._next_refresh = self._began + QUIET_SECONDS if is_terminal else float("inf")
        self._shown = 0

    def say(self, line: str) -> None:
        for sink in self._sinks:
            sink(line)

    def remark(self, text: str) -> None:
        """Write a line between two rows of the iteration table, indented past the iteration numbers."""
        self.say(f"{'':7}{text}")

    def heading(self, title: str) -> None:
        self.say(title)
        self.say(f"{'iter':>5} {'residual':>10} {'step':>8}  {'stage':<13} worst row")

    def iteration(self, record: Record, worst_row: Callable[[], str]) -> None:
        if self._sinks:
            step = f"{record.step:.1e}" if record.iteration else ""
            worst = worst_row() if record.residual > 0 else ""
            self.say(f"{record.iteration:5d} {record.residual:10.3e} {step:>8}  {record.stage:<13} {worst}".rstrip())
        if (now := time.perf_counter()) >= self._next_refresh:
            self._next_refresh = now + REFRESH_SECONDS
            progress = f"iteration {record.iteration}, residual {record.residual:.1e} ({record.stage})"
            self._overwrite(f"nsmodel: {now - self._began:.0f} s, {progress}")

    def close(self) -> None:
        """Erase the progress line."""
        if self._shown:
            self._overwrite("")

    def _overwrite(self, line: str) -> None:
        line = line[: shutil.get_terminal_size().columns - 1]  # A line that wraps cannot be overwritten.
        print(f"\r{line:<{self._shown}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._shown = len(line)
